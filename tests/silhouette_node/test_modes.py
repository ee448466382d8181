import pytest

from kinegraph_core.frames import NANOSECONDS, PoseEstimate
from silhouette_node.modes import Mode, ModeSelector
from staged_scene import BODY, standing


def after(selector, start, seconds, confidence, *, anything_seen=True):
    """The mode at the end of these frames. With no confidence, there is no estimate."""
    for frame in range(round(30 * start), round(30 * (start + seconds))):
        estimate = confidence and PoseEstimate(frame * NANOSECONDS // 30, standing(), BODY, confidence)
        selector.note_fit(frame / 30, estimate, anything_seen=anything_seen)
    return selector.mode(start + seconds)


def test_a_doubtful_fit_calls_for_keypoints_until_it_has_been_good_for_a_while():
    selector = ModeSelector()
    assert after(selector, 0, 1, 0.97) is Mode.SUBTRACTION
    assert after(selector, 1, 0.3, 0.83) is Mode.ASSISTED
    assert after(selector, 1.3, 1, 0.97) is Mode.ASSISTED
    assert after(selector, 2.3, 3, 0.97) is Mode.SUBTRACTION


def test_a_fit_that_stays_poor_in_spite_of_keypoints_calls_for_masks():
    selector = ModeSelector()
    after(selector, 0, 1, 0.97)
    assert after(selector, 1, 0.3, 0.6) is Mode.GUIDED


@pytest.mark.parametrize(("anything_seen", "mode"), [(True, Mode.ASSISTED), (False, Mode.SUBTRACTION)])
def test_something_that_gets_no_pose_calls_for_keypoints_but_an_empty_room_does_not(anything_seen, mode):
    selector = ModeSelector()
    assert after(selector, 0, 0.2, None, anything_seen=anything_seen) is Mode.SUBTRACTION
    assert after(selector, 0.2, 1, None, anything_seen=anything_seen) is mode


@pytest.mark.parametrize(
    ("overlap", "hidden", "mode"), [(0.9, 0.0, Mode.SUBTRACTION), (0.5, 0.0, Mode.GUIDED), (0.9, 0.4, Mode.GUIDED)]
)
def test_a_mask_that_contradicts_subtraction_overrules_a_confident_fit(overlap, hidden, mode):
    selector = ModeSelector()
    selector.note_mask(0, overlap, hidden)
    assert after(selector, 0, 1, 0.97) is mode


def test_guidance_lasts_longer_each_time_that_it_is_needed_again():
    selector, lengths = ModeSelector(), []
    for start in (0, 100, 200):
        selector.note_mask(start, 0.5, 0.0)
        lengths.append(sum(selector.mode(start + tenth / 10) is Mode.GUIDED for tenth in range(1000)))
    assert 0 < lengths[0] < lengths[1] < lengths[2] < 1000

import numpy as np

from kinegraph_ros.bags.source.contents import ImageTopic
from kinegraph_ros.bags.source.timing import UNUSED, frame_rate, image_times

STEP = 40_000_000
STEADY = np.arange(100) * STEP


def times_of(*stamps):
    return image_times([ImageTopic("/image", True, stamps=own, arrivals=STEADY + 10**18) for own in stamps])


def test_stamps_count_and_not_the_times_of_recording():
    first, second = times_of(STEADY + 10**18, STEADY + 10**18 + 5 * STEP)
    assert (first == STEADY).all() and (second == STEADY + 5 * STEP).all()


def test_stamps_that_are_unset_or_of_another_clock_follow_the_recording():
    assert all((own == STEADY).all() for own in times_of(STEADY + 7, 0 * STEADY, STEADY + 10**15))


def test_repeated_late_and_stray_images_are_left_out():
    stamps = STEADY.copy()
    stamps[[20, 40, 60]] = stamps[19], stamps[37], 10**17
    (times,) = times_of(stamps)
    assert np.flatnonzero(times != STEADY).tolist() == [20, 40, 60] and (times[[20, 40, 60]] == UNUSED).all()
    assert frame_rate(times) == 25


def test_a_clock_that_jumps_back_goes_on_with_the_cameras_in_step():
    first, second = times_of(STEADY % (50 * STEP), STEADY % (50 * STEP) + 1000)
    assert (np.abs(first - STEADY) < STEP / 2).all() and (second - first == 1000).all()

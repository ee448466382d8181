import cv2
import numpy as np
import pytest

from camera_sync.sync.synchronizer import frame_sets
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.video_writer import VideoWriter
from kinegraph_core.settings import Settings
from kinegraph_core.sources.take import open_take
from silhouette_node.background.loading import load_backgrounds
from silhouette_node.config import SilhouetteConfig
from silhouette_node.stage import create_segmenter
from staged_scene import Stage, coverage, overlap, standing

STAGE = Stage(1, size=(480, 360))
(CAMERA,), (ROOM,) = STAGE.rig, STAGE.rooms


def at(metres):
    """So far to the right in the image."""
    return standing(*metres * CAMERA.rotation[0, :2])


def picture(*places):
    return STAGE.images(*map(at, places), shadow=0.8)[0]


def filmed(folder, images):
    with VideoWriter(folder / "clip.mp4", CAMERA.size, 10) as writer:
        for image in images:
            writer.write(image)
    return folder / "clip.mp4"


def segmented(video, **options):
    settings = Settings(video, "lookup", **options)
    take = open_take(settings.source_config)
    config = SilhouetteConfig.from_settings(settings, settings.method_for(1))
    segmenter = create_segmenter(config, take, load_backgrounds(config, take))
    return [segmenter.segment(frames).silhouettes[0] for frames in frame_sets(take)]


def test_somebody_who_stands_for_most_of_the_video_leaves_no_ghost(tmp_path, caplog):
    found = segmented(filmed(tmp_path, [ROOM] * 3 + [picture(0)] * 15 + [ROOM] * 2))
    assert [seen is not None for seen in found] == [False] * 3 + [True] * 15 + [False] * 2
    assert overlap(found[10], coverage(CAMERA, at(0))) > 0.85
    assert not caplog.text


def test_one_of_two_people_is_followed_through_a_change_of_exposure(tmp_path):
    places = np.linspace(-1.5, -0.2, 12)
    images = [picture(x) for x in places[:8]] + [cv2.convertScaleAbs(picture(x, 1), alpha=0.8) for x in places[8:]]
    for seen, x in zip(segmented(filmed(tmp_path, images)), places, strict=True):
        assert overlap(seen, coverage(CAMERA, at(x))) > 0.8


@pytest.mark.parametrize("pixels_a_frame", [1, 12])
def test_a_moving_camera_is_named(tmp_path, pixels_a_frame):
    image = picture(0)
    video = filmed(tmp_path, [np.roll(image, pixels_a_frame * n, axis=1) for n in range(20)])
    with pytest.raises(KinegraphError, match=r"camera moves .* --method guided, .* fixed camera, or add --keypoints"):
        segmented(video)
    assert segmented(video, keypoints=True) == [None] * 20


def test_a_person_who_never_moves_is_named_and_both_remedies_work(tmp_path):
    video = filmed(tmp_path, [picture(0)] * 12)
    with pytest.raises(KinegraphError, match=r"Nobody moves .*background/clip.png, or add --keypoints"):
        segmented(video)
    assert segmented(video, keypoints=True) == [None] * 12
    (tmp_path / "background").mkdir()
    cv2.imwrite(str(tmp_path / "background/clip.png"), ROOM)
    assert overlap(segmented(video)[5], coverage(CAMERA, at(0))) > 0.85


def test_a_person_who_only_sways_gets_a_warning(tmp_path, caplog):
    segmented(filmed(tmp_path, [picture(x) for x in np.linspace(-0.05, 0.05, 12)]))
    assert "stays on one spot" in caplog.text


@pytest.mark.parametrize("clip", ["daria_run", "denis_skip", "ido_walk"])
def test_real_clips_match_their_given_masks(shared, clip):
    masks = np.load(shared / f"real/monocular/{clip}_masks.npz")["masks"]
    found = segmented(shared / f"real/monocular/{clip}.avi")
    assert np.mean([overlap(seen, mask) for seen, mask in zip(found, masks, strict=True)]) >= 0.85

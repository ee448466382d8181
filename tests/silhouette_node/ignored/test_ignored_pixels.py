import numpy as np
import pytest

from kinegraph.image_source import take_of
from kinegraph.stages import Stages
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.frames import NANOSECONDS, FrameSet, Silhouette
from kinegraph_core.geometry.camera import Camera
from kinegraph_core.settings import Settings
from silhouette_node.ignored.masks import box_mask, with_unknown
from staged_scene import BODY, RED, Stage, standing


def test_boxes_cover_their_pixels_also_where_they_reach_behind_the_camera():
    camera = Camera.looking_at("a", (3, 0, 1), (0, 0, 1), size=(320, 240), focal=200)
    assert box_mask(camera, (), ()) is None
    assert np.count_nonzero(box_mask(camera, [(-5, 10, 20, 30)], ())) == 400
    assert np.count_nonzero(box_mask(camera, (), [(0, -0.5, 0.5, 1, 0.5, 1.5)])) == pytest.approx(100**2, rel=0.03)
    assert not box_mask(camera, (), [(4, -1, 0, 5, 1, 2)]).any()
    floor = box_mask(camera, (), [(-2, -5, -0.1, 9, 5, 0)])
    assert floor[165:].all() and not floor[:155].any()


def test_ignored_pixels_near_the_person_become_unknown():
    ignored = np.zeros((100, 100), np.uint8)
    ignored[40:50, 45:70] = 255
    seen = with_unknown(Silhouette(np.full((60, 20), 255, np.uint8), 30, 20), ignored)
    assert np.count_nonzero(seen.mask) == 60 * 20 - 50 and np.array_equal(seen.unknown, ignored[seen.box])
    assert with_unknown(Silhouette(np.full((5, 5), 255, np.uint8), 50, 42), ignored) is None


@pytest.mark.parametrize("bottom", [0.0, 0.5], ids=["hides the legs", "cuts the person in two"])
def test_tracking_holds_beside_a_masked_robot(tmp_path, bottom):
    stage, pose, errors = Stage(size=(320, 240)), standing(), []
    take = take_of(stage.rig, dict(zip(stage.rig.names, stage.rooms, strict=True)))
    stages, images = Stages(Settings(tmp_path, "fusion", keypoints=False), take, live=False), stage.images(pose)
    results = []
    for frame in range(40):
        box = (0.3, -0.9 + frame / 30, bottom, 0.6, -0.3 + frame / 30, 1.3)
        masks = tuple(box_mask(camera, (), [box]) for camera in stage.rig)
        shown = [np.where(mask[..., None], np.uint8(RED), image) for mask, image in zip(masks, images, strict=True)]
        results += stages.push(FrameSet(frame * NANOSECONDS // 30, tuple(shown), ignored=masks))
    for main in filter(None, (one.main for one in results + stages.flush())):
        errors.append(
            np.linalg.norm(joint_positions(main.body, main.pose) - joint_positions(BODY, pose), axis=1).mean()
        )
    assert len(errors) > 30 and max(errors) < 0.05

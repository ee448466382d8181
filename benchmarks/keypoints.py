"""Keypoints frame by frame, before any smoothing: with good silhouettes, with none, and with a wrong background.

python benchmarks/keypoints.py [good] [none] [wrong]
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from time import process_time
from unittest.mock import patch

import numpy as np
from judging import SHARED, TAKES, truth_file

from camera_sync.sync.synchronizer import frame_sets
from kinegraph.stages import Stages
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.skeleton import LIMB_JOINTS
from kinegraph_core.formats.video import first_images
from kinegraph_core.frames import Estimates
from kinegraph_core.images import ImageLike
from kinegraph_core.settings import Settings
from kinegraph_core.sources.take import Take, open_take
from silhouette_node.detectors.landmarks import Detection, LandmarkModel, Roi

# Without silhouettes the detector is slow, so only the opening frames are used.
FRAMES = {"good": None, "none": 150, "wrong": 150}
# A wrong background is the true one, moved by so many rows and columns, as after a knock to the camera.
KNOCK = (5, 14)


def with_backgrounds(take: Take, case: str) -> Take:
    """The take as a program would push it, with the case's images of the empty room. `none` has no such images."""
    if case == "good":
        return take
    rooms = {
        name: [np.roll(first_images(clip)[0], KNOCK, (0, 1))]
        for name, clip in zip(take.rig.names, take.backgrounds, strict=True)
        if clip and case == "wrong"
    }
    return replace(take, videos=(), backgrounds=(None,) * len(take.rig), empty_scenes=rooms)


@contextmanager
def timed_detector() -> Iterator[list[float]]:
    """Collects the CPU time of each run of the detector's network."""
    seconds, look = [], LandmarkModel.look

    def timed(model: LandmarkModel, image: ImageLike, window: Roi) -> Detection:
        started = process_time()
        detection = look(model, image, window)
        seconds.append(process_time() - started)
        return detection

    with patch.object(LandmarkModel, "look", timed):
        yield seconds


def measure(name: str, case: str) -> None:
    cameras, motions = ("cam0", "cam2", "cam4"), (SHARED / "motions",)
    settings = Settings(SHARED / "takes" / name, cameras=cameras, motions=motions, keypoints=True)
    take, results = open_take(settings.source_config), list[Estimates]()
    # Live, each estimate is final at once. Otherwise later frames would revise it.
    stages = Stages(settings, with_backgrounds(take, case), live=True, on_estimates=results.append)
    with timed_detector() as seconds:
        for frames in islice(frame_sets(take), FRAMES[case]):
            stages.push(frames)
    truth = np.genfromtxt(truth_file(settings.source), delimiter=",", skip_header=1)[:, 1:37].reshape(-1, 12, 3)
    errors = []
    for estimate, true in zip((one.main for one in results), truth, strict=False):
        joints = joint_positions(estimate.body, estimate.pose)[LIMB_JOINTS] if estimate else np.nan
        errors.append(np.linalg.norm(joints - true, axis=1).mean())
    print(
        f"{case:6}{name:9}{1000 * np.nanmean(errors):5.1f} mm, coverage {np.isfinite(errors).mean():.2f}, "
        f"detector {1000 * sum(seconds) / len(errors):.1f} ms per frame set",
        flush=True,
    )


if __name__ == "__main__":
    for case in sys.argv[1:] or FRAMES:
        for name in TAKES:
            measure(name, case)

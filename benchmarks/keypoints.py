"""Keypoints frame by frame, before any smoothing: with good silhouettes, with none, and with a wrong background.

python benchmarks/keypoints.py MODEL [good] [none] [wrong]
"""

import sys
from itertools import islice
from pathlib import Path
from time import process_time

import numpy as np
from judging import SHARED, TAKES, truth_file

from camera_sync.sync.synchronizer import frame_sets
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.skeleton import LIMB_JOINTS
from kinegraph_core.formats.video import read_video
from kinegraph_core.frames import Observation
from kinegraph_core.motion.library import load_library
from kinegraph_core.settings import Settings
from kinegraph_core.sources.take import open_take
from pose_estimator import fusion
from silhouette_node.background.model import Background
from silhouette_node.detectors.detector import Detector
from silhouette_node.detectors.landmarks import LandmarkModel
from silhouette_node.observer import Observer
from silhouette_node.segmentation.segmenter import Segmenter, create_segmenter

# Without silhouettes the detector is slow, so only the opening frames are used.
FRAMES = {"good": None, "none": 150, "wrong": 150}
# A wrong background is the true one, moved by so many rows and columns, as after a knock to the camera.
KNOCK = (5, 14)


class TimedModel(LandmarkModel):
    seconds = 0.0

    def look(self, image, window):
        started = process_time()
        sighting = super().look(image, window)
        self.seconds += process_time() - started
        return sighting


class Blind:
    def segment(self, frames, expected):
        return Observation(frames.stamp, (None,) * len(frames.images), frames.images)


def segmenter_for(case, settings, take):
    if case == "wrong":
        rooms = [np.roll(next(read_video(clip))[1], KNOCK, (0, 1)) for clip in take.backgrounds]
        return Segmenter(take.rig, [Background([room]) for room in rooms])
    return Blind() if case == "none" else create_segmenter(settings, take)


def measure(name: str, case: str, model_path: Path) -> None:
    settings = Settings(SHARED / "takes" / name, cameras=("cam0", "cam2", "cam4"), motions=(SHARED / "motions",))
    take, model = open_take(settings), TimedModel(model_path)
    observer = Observer(take.rig, segmenter_for(case, settings, take), Detector(take.rig, model))
    tracker = fusion.create(settings, take.rig, load_library(settings))
    truth = np.genfromtxt(truth_file(settings.source), delimiter=",", skip_header=1)[:, 1:37].reshape(-1, 12, 3)
    estimate, errors = None, []
    for frames, true in zip(islice(frame_sets(take), FRAMES[case]), truth, strict=False):
        estimate = tracker.estimate(observer.segment(frames, estimate))
        joints = joint_positions(estimate.body, estimate.pose)[LIMB_JOINTS] if estimate else np.nan
        errors.append(np.linalg.norm(joints - true, axis=1).mean())
    print(
        f"{case:6}{name:9}{1000 * np.nanmean(errors):5.1f} mm, coverage {np.isfinite(errors).mean():.2f}, "
        f"detector {1000 * model.seconds / len(errors):.1f} ms per frame set",
        flush=True,
    )


if __name__ == "__main__":
    for case in sys.argv[2:] or FRAMES:
        for name in TAKES:
            measure(name, case, Path(sys.argv[1]))

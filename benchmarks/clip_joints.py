"""The pixel error of the 2D joints that `guided` starts from, on cam0 of the rendered takes.

The patch tracker gets the true limb joints as its marks. With a path to the detector's model, that is measured too.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from judging import SHARED, truth_file

from kinegraph_core.arrays import Floats
from kinegraph_core.body.keypoints import KEYPOINT_NAMES
from kinegraph_core.formats.marks import Marks, write_marks
from kinegraph_core.settings import Settings
from kinegraph_core.sources.take import open_take
from silhouette_node.detectors.clip import clip_keypoints

LIMB_JOINTS = KEYPOINT_NAMES[:12]


def true_pixels(video: Path) -> Floats:
    table = np.genfromtxt(truth_file(video.parent), delimiter=",", names=True)
    points = np.array([[table[f"{joint}_{axis}"] for axis in "xyz"] for joint in LIMB_JOINTS]).transpose(2, 0, 1)
    return open_take(Settings(video)).rig[0].project(points)


def report(title: str, settings: Settings, truth: Floats) -> None:
    start = time.process_time()
    people = list(clip_keypoints(settings, open_take(settings)).values())
    cost = (time.process_time() - start) / len(people)
    found = np.array([np.full((12, 2), np.nan) if person is None else person[:12, :2] for person in people])
    errors = np.linalg.norm(found - truth, axis=-1)
    print(
        f"{title:40} median {np.nanmedian(errors):5.1f} px, mean {np.nanmean(errors):5.1f} px, "
        f"{np.isnan(errors).mean():4.0%} missing, {cost * 1000:3.0f} ms a frame"
    )


def main() -> None:
    for name in ("walk", "jump"):
        video = SHARED / "takes" / name / "cam0.mp4"
        truth = true_pixels(video)
        for frames in ([0], [len(truth) // 2], range(0, len(truth), 15)):
            with tempfile.TemporaryDirectory() as folder:
                joints = {frame: dict(enumerate(map(tuple, truth[frame]))) for frame in frames}
                write_marks(marks := Path(folder, "marks.txt"), Marks(joints))
                report(f"{name}, marked in {frames}", Settings(video, marks=marks, patch_tracker=True), truth)
        if sys.argv[1:]:
            report(f"{name}, detector", Settings(video, keypoint_model=Path(sys.argv[1])), truth)


if __name__ == "__main__":
    main()

"""The pixel error of the 2D joints that `guided` starts from, on cam0 of the rendered takes.

The patch tracker gets the true limb joints as its marks. The detector is measured beside it.

python benchmarks/clip_joints.py
"""

import tempfile
import time
from pathlib import Path

import numpy as np
from assembly import silhouette_stage
from judging import SHARED, truth_file

from camera_sync.sync.synchronizer import frame_sets
from kinegraph_core.arrays import Floats
from kinegraph_core.body.keypoints import KEYPOINT_NAMES
from kinegraph_core.config import SourceConfig
from kinegraph_core.formats.marks import Marks, write_marks
from kinegraph_core.settings import Settings
from kinegraph_core.sources.take import open_take

LIMB_JOINTS = KEYPOINT_NAMES[:12]


def true_pixels(video: Path) -> Floats:
    table = np.genfromtxt(truth_file(video.parent), delimiter=",", names=True)
    points = np.array([[table[f"{joint}_{axis}"] for axis in "xyz"] for joint in LIMB_JOINTS]).transpose(2, 0, 1)
    return open_take(SourceConfig(video)).rig[0].project(points)


def report(title: str, settings: Settings, truth: Floats) -> None:
    start = time.process_time()
    take = open_take(settings.source_config)
    stage = silhouette_stage(settings, take)
    results = [one for frames in frame_sets(take) for one in stage.push(frames)] + stage.flush()
    people = [one.main.keypoints[0] if one.main else None for one in results]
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
                report(f"{name}, marked in {frames}", Settings(video, "guided", marks=marks, patch_tracker=True), truth)
        report(f"{name}, detector", Settings(video, "guided"), truth)


if __name__ == "__main__":
    main()

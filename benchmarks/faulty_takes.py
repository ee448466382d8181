"""What the usual faults of a take cost `fusion`, once they are corrected.

python benchmarks/faulty_takes.py [TAKE]
"""

import shutil
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from fusion import MOTIONS, THREE
from judging import SHARED, kinegraph, score

from kinegraph_core.formats.calibration import read_calibration, write_calibration
from kinegraph_core.formats.video import probe_video, read_video
from kinegraph_core.formats.video_writer import VideoWriter
from kinegraph_core.geometry.camera import Rig

Y_UP = np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])


def rewrite(video: Path, change=lambda image: image, first: int = 0, step: int = 1) -> None:
    fps = probe_video(video).fps
    images = [np.ascontiguousarray(change(image)) for _, image in read_video(video)][first::step]
    with VideoWriter(video, images[0].shape[1::-1], fps / step, crf=12) as writer:
        for image in images:
            writer.write(image)


def recalibrate(take: Path, change) -> None:
    write_calibration(take / "calibration.toml", Rig(tuple(map(change, read_calibration(take / "calibration.toml")))))


FAULTS = {
    "clean": lambda take: None,
    "cam2 starts 7 frames late": lambda take: rewrite(take / "cam2.mp4", first=7),
    "cam0 starts 7 frames late": lambda take: rewrite(take / "cam0.mp4", first=7),
    "cam4 stored sideways": lambda take: rewrite(take / "cam4.mp4", np.rot90),
    "cam4 stored upside down": lambda take: rewrite(take / "cam4.mp4", lambda image: image[::-1, ::-1]),
    "cam2 at 15 fps": lambda take: rewrite(take / "cam2.mp4", step=2),
    "millimetres": lambda take: recalibrate(take, lambda one: replace(one, translation=one.translation * 1000)),
    "y up": lambda take: recalibrate(take, lambda one: replace(one, rotation=one.rotation @ Y_UP.T)),
}

if __name__ == "__main__":
    source = SHARED / "takes" / (sys.argv[1] if sys.argv[1:] else "walk")
    for name, spoil in FAULTS.items():
        with tempfile.TemporaryDirectory() as folder:
            take = shutil.copytree(source, Path(folder, "take"), copy_function=shutil.copyfile)
            take.chmod(0o755)
            spoil(take)
            kinegraph("track", take, "--out", folder, *THREE, *MOTIONS)
            figures = score(Path(folder, "joints.csv"), source)
        print(f"{name}: {figures['absolute_mm']} mm, coverage {figures['coverage']}", flush=True)

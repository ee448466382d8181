"""The method `fusion`: accuracy on the rendered and the filmed takes.

    python benchmarks/fusion.py [three] [starter] [six] [keypoints] [real]

`keypoints` runs the detector on every frame set. The other parts leave it to `fusion`, which uses it when needed.
"""

import sys

import numpy as np
from judging import SHARED, TAKES, track_and_score

THREE, MOTIONS = ("--cameras", "cam0,cam2,cam4"), ("--motions", SHARED / "motions")
FIGURES = ("coverage", "absolute_mm", "worst_frames_mm", "jitter_m_s2", "foot_slide_mm_s")


def over_the_takes(title: str, *options: object) -> None:
    print(f"{title:12}", *(f"{name:>16}" for name in FIGURES))
    rows = []
    for take in TAKES:
        figures = track_and_score(SHARED / "takes" / take, options)
        rows.append([figures.get(name, np.nan) for name in FIGURES])
        print(f"  {take:10}", *(f"{value:16g}" for value in rows[-1]), flush=True)
    print(f"  {'mean':10}", *(f"{value:16.3g}" for value in np.nanmean(rows, axis=0)), flush=True)


def three() -> None:
    over_the_takes("three", *THREE, *MOTIONS)


def starter() -> None:
    over_the_takes("starter", *THREE)


def six() -> None:
    over_the_takes("six", *MOTIONS)


def keypoints() -> None:
    over_the_takes("keypoints", *THREE, *MOTIONS, "--keypoints")
    print("balancing, keypoints:", track_and_score(SHARED / "real/balancing", (*MOTIONS, "--keypoints")))


def real() -> None:
    for take in ("turning", "balancing", "seated"):
        print(f"{take}:", track_and_score(SHARED / "real" / take, MOTIONS), flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (three, starter, six, keypoints, real)}
    for name in sys.argv[1:] or parts:
        parts[name]()

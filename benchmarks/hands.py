"""How well disjoint sets of cameras agree on the palm's direction and on the grip, with `--hands` and without.

python benchmarks/hands.py [cam0,cam1:cam2,cam3 ...]
"""

import sys
import tempfile
import time

import numpy as np
from judging import SHARED
from scipy.spatial.transform import Rotation

import kinegraph

SPLITS = ("cam0,cam1:cam2,cam3", "cam0,cam2:cam1,cam3", "cam0,cam3:cam1,cam2")
VARIANTS: tuple[dict[str, object], ...] = ({"hands": True}, {"hands": True, "height": 1.9}, {})
SIDES = ("left", "right")


def palms(cameras: str, options: dict[str, object]) -> tuple[np.ndarray, np.ndarray]:
    """The direction in which each palm faces (2 * frames, 3), and its grip."""
    with tempfile.TemporaryDirectory() as out:
        result = kinegraph.track(SHARED / "real" / "desk", out, cameras=cameras, starts="together", **options)
    turns = np.concatenate([result.rotations[f"{side}_wrist"] for side in SIDES])
    normals, seen = np.full((len(turns), 3), np.nan), np.isfinite(turns).all(axis=1)
    normals[seen] = Rotation.from_quat(turns[seen]).apply((0, 0, -1))
    return normals, np.concatenate([result.grips[side] for side in SIDES])


def main() -> None:
    for split in sys.argv[1:] or SPLITS:
        for options in VARIANTS:
            started = time.process_time()
            (first, grips), (second, others) = (palms(cameras, options) for cameras in split.split(":"))
            angles, both = np.degrees(np.arccos((first * second).sum(axis=1).clip(-1, 1))), np.isfinite(grips + others)
            text = f"median {np.nanmedian(angles):.1f} deg, 90% {np.nanpercentile(angles, 90):.1f} deg"
            if both.any():
                text += f"; both measure {both.mean():.0%}, grips differ by {np.median(abs(grips - others)[both]):.2f}"
            print(split, options, text, f"; cpu {time.process_time() - started:.0f} s")


if __name__ == "__main__":
    main()

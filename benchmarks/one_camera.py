"""One camera's bare video with no options, beside the peer: the error after alignment, and the CPU time.

    python benchmarks/one_camera.py [rooms] [takes] [real]

PEER_PYTHON names an interpreter that has mediapipe 0.10.21. Without it the peer is left out.
"""

import os
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from compare import SETUPS, frames_of, peer
from judging import SHARED, TAKES, kinegraph, score

SETS = {
    "rooms": [path.parent for path in sorted(SHARED.glob("rooms/*/truth.csv"))],
    "takes": [SHARED / "takes" / name for name in TAKES],
    "real": [SHARED / "real" / "phones_walk"],
}


def measure(take: Path, scratch: Path) -> list[float]:
    clip = shutil.copyfile(take / "cam0.mp4", scratch / "clip.mp4")
    usage = kinegraph("track", clip, "--out", scratch / "out")
    own = [score(scratch / "out/joints.csv", take)["aligned_mm"], 1000 * usage.cpu / frames_of(take)]
    return [*own, *peer([take], SETUPS["lookup"], scratch)] if "PEER_PYTHON" in os.environ else own


if __name__ == "__main__":
    print("take, error in mm, CPU in ms a frame with the start-up; then the peer's")
    for name in sys.argv[1:] or SETS:
        rows = []
        for take in SETS[name]:
            with tempfile.TemporaryDirectory() as folder:
                rows.append(measure(take, Path(folder)))
            print(take.name, *np.round(rows[-1], 1), flush=True)
        print("mean of", name, *np.mean(rows, axis=0).round(1), flush=True)

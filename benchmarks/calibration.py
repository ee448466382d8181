"""`kinegraph calibrate`: beside Caliscope on filmed footage, and what a calibration without a board costs `fusion`.

    python benchmarks/calibration.py [board] [person] [TAKE ...]

`person` uses `salsa` unless takes are named.
"""

import json
import sys
import tempfile
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
from judging import SHARED, TAKES, kinegraph, score
from scipy.spatial.transform import Rotation

from camera_sync.calibration.floor import CARRYING_HEIGHT
from kinegraph_core.formats.calibration import read_calibration

CAMERAS = "cam0,cam2,cam4"
FIGURES = ("absolute_mm", "relative_mm", "aligned_mm")


def alignment(points: np.ndarray, target: np.ndarray, *, scaled: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """The matrix and the shift of the rigid motion, or the similarity, that brings (n, 3) points nearest to others."""
    one, other = points - points.mean(axis=0), target - target.mean(axis=0)
    matrix = Rotation.align_vectors(other, one)[0].as_matrix()
    matrix *= np.sum(one @ matrix.T * other) / np.sum(one**2) if scaled else 1.0
    return matrix, target.mean(axis=0) - matrix @ points.mean(axis=0)


def board(scratch: Path) -> None:
    folder = SHARED / "real/charuco"
    theirs = list(tomllib.loads((folder / "camera_array.toml").read_text())["cameras"].values())
    turns = np.array([camera["rotation"] for camera in theirs])
    places = np.array([-turn.T @ camera["translation"] for turn, camera in zip(turns, theirs, strict=True)])
    for title, options in (("own lenses", ()), ("Caliscope's lenses", ("--intrinsics", folder / "camera_array.toml"))):
        usage = kinegraph("calibrate", folder, "--out", scratch / "board.toml", *options)
        rig = read_calibration(scratch / "board.toml")
        positions = np.array([camera.position for camera in rig])
        matrix, shift = alignment(positions, places)
        millimetres = 1000 * np.linalg.norm(positions @ matrix.T + shift - places, axis=1)
        angles = Rotation.from_matrix(turns @ matrix @ np.array([camera.rotation.T for camera in rig])).magnitude()
        print(f"{title}: mm {millimetres.round(1)}, degrees {np.degrees(angles).round(2)}, CPU {usage.cpu:.0f} s")
        for camera, other, turn in zip(rig, theirs, turns, strict=True):
            lens = replace(camera, matrix=np.array(other["matrix"]), distortion=np.array(other["distortions"]))
            gaps = (camera.matrix - lens.matrix)[(0, 1, 0, 1), (0, 1, 2, 2)]
            # Without a floor, the board's median place is this far above the origin.
            pixel = camera.project(np.array([0, 0, CARRYING_HEIGHT]))
            sight = np.degrees(np.arccos(matrix @ camera.rays(pixel) @ replace(lens, rotation=turn).rays(pixel)))
            print(f"  {camera.name}: fx, fy, cx, cy differ by {gaps.round(1)} px, rays to the board by {sight:.2f} deg")


def aligned_score(joints: Path, take: Path, *, scaled: bool) -> dict[str, float]:
    """The score after one alignment of the whole recording to the truth."""
    ours, truth = (np.genfromtxt(path, delimiter=",", names=True) for path in (joints, take / "truth.csv"))
    names = [name for name in (truth.dtype.names or ())[1:] if name in (ours.dtype.names or ())]
    rows = np.abs(truth["time"] - ours["time"][:, None]).argmin(axis=1)
    points, target = (np.array([table[name] for name in names]).T.reshape(-1, 3) for table in (ours, truth[rows]))
    known = np.isfinite(points + target).all(axis=1)
    matrix, shift = alignment(points[known], target[known], scaled=scaled)
    table, moved = (
        np.c_[ours["time"], (points @ matrix.T + shift).reshape(len(ours), -1)],
        joints.with_name("moved.csv"),
    )
    np.savetxt(moved, table, delimiter=",", header=",".join(["time", *names]), comments="")
    return score(moved, take)


def person(scratch: Path, name: str) -> None:
    take, found = SHARED / "takes" / name, scratch / "person.toml"
    height = json.loads((take / "about.json").read_text())["height_m"]
    usage = kinegraph("calibrate", take, "--cameras", CAMERAS, "--height", height, "--out", found)
    print(f"{name}: calibrated in {usage.cpu:.0f} s of CPU", *FIGURES)
    for title, calibration in (("true", take / "calibration.toml"), ("board-less", found)):
        options = ("--cameras", CAMERAS, "--calibration", calibration, "--motions", SHARED / "motions")
        kinegraph("track", take, "--out", scratch / title, *options)
        joints = scratch / title / "joints.csv"
        results = {
            "rigid": aligned_score(joints, take, scaled=False),
            "similarity": aligned_score(joints, take, scaled=True),
        }
        if title == "true":
            results["unaligned"] = score(joints, take)
        for kind, figures in results.items():
            print(f"  {title}, {kind}:", *(figures[figure] for figure in FIGURES), flush=True)


if __name__ == "__main__":
    parts = sys.argv[1:] or ["board", "person"]
    with tempfile.TemporaryDirectory() as temporary:
        if "board" in parts:
            board(Path(temporary))
        if "person" in parts:
            for chosen in [part for part in parts if part in TAKES] or ["salsa"]:
                person(Path(temporary), chosen)

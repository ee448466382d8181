"""Times the code that repeats a library against that library, at the sizes that a run has.

    python benchmarks/own_code.py

Each line gives the CPU time of one call. A comment beside the code states why it is kept.
"""

import os
import subprocess
import sys
from collections.abc import Callable
from time import process_time
from timeit import Timer

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import av
import cv2
import numpy as np
from av.video.reformatter import VideoReformatter
from scipy.cluster.vq import vq
from scipy.linalg import solveh_banded
from scipy.spatial.transform import Rotation

from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.geometry.camera import Camera
from kinegraph_core.geometry.rotations import matrices_of
from kinegraph_core.images import BT601, PlanarImage
from kinegraph_core.numerics.byte_rows import marked
from kinegraph_core.numerics.clustering import nearest
from kinegraph_core.numerics.hamming import hamming
from kinegraph_core.optimization.banded import derivative_rows, penalized
from kinegraph_core.optimization.solver import _step
from silhouette_node.background.model import median_image
from silhouette_node.segmentation.run_lengths import joined_runs

RANDOM = np.random.default_rng(0)


def compare(title: str, own: Callable[[], object], library: Callable[[], object]) -> None:
    times = []
    for function in (own, library):
        timer = Timer(function, timer=process_time)
        timer.timeit(1)
        calls = 1 + int(0.02 / timer.timeit(1))
        times.append(1000 * min(timer.repeat(3, calls)) / calls)
    print(f"{title:58} own {times[0]:8.3f} ms, library {times[1]:8.3f} ms, {times[1] / times[0]:5.1f} x", flush=True)


def start_up() -> None:
    """A `track` with `fusion` and a filled cache imports none of these modules, so using one adds its import."""
    code = "import numpy, numba, cv2, time; t = time.process_time(); import {}; print(time.process_time() - t)"
    for module in ("scipy.spatial.transform", "scipy.linalg", "scipy.cluster.vq"):
        output = subprocess.run([sys.executable, "-c", code.format(module)], check=True, capture_output=True).stdout
        print(f"import {module}: {float(output):.2f} s", flush=True)


def geometry() -> None:
    vectors, points = RANDOM.normal(size=(24, 3)), RANDOM.normal(0, 0.4, (60, 3))
    compare(
        "24 rotation matrices: scipy", lambda: matrices_of(vectors), lambda: Rotation.from_rotvec(vectors).as_matrix()
    )
    camera = Camera.looking_at("", (4, 0, 1), (0, 0, 0), size=(640, 480), focal=550)
    turn, model, pixels = cv2.Rodrigues(camera.rotation)[0], (camera.matrix, camera.distortion), camera.project(points)
    compare(
        "projecting 60 points: cv2.projectPoints",
        lambda: camera.project(points),
        lambda: cv2.projectPoints(points, turn, camera.translation, *model),
    )
    compare("undistorting them: cv2", lambda: camera.normalize(pixels), lambda: cv2.undistortPoints(pixels, *model))


def solvers() -> None:
    rows = RANDOM.normal(size=(200, POSE_SIZE + 1))
    system, damping = rows.T @ rows, 10 * np.eye(POSE_SIZE)
    compare(
        "one step of the pose solver: np.linalg.solve",
        lambda: _step(system, 10.0),
        lambda: np.linalg.solve(system[:-1, :-1] + damping, system[:-1, -1]),
    )
    values, penalty = RANDOM.normal(size=(600, POSE_SIZE)), derivative_rows(np.arange(600.0), 2)
    bands = np.tile([[7.0], [-4.0], [1.0]], 600)
    compare(
        "smoothing 600 poses: scipy's solveh_banded",
        lambda: penalized(np.ones(600), values, [penalty]),
        lambda: solveh_banded(bands, values, lower=True),
    )


def searches() -> None:
    codes = RANDOM.integers(2**63, size=(20_000, 5), dtype=np.uint64)
    compare(
        "Hamming distances to 20,000 codes: np.bitwise_count",
        lambda: hamming(codes, codes[0]),
        lambda: np.bitwise_count(codes ^ codes[0]).sum(axis=1),
    )
    points, centres = RANDOM.normal(size=(2, 1500, 39)).astype(np.float32)
    compare(
        "nearest of 1500 centres, 1500 poses: scipy's vq",
        lambda: nearest(points, centres),
        lambda: vq(points, centres),
    )


def images() -> None:
    planes = RANDOM.integers(256, size=(1620, 1920), dtype=np.uint8)
    blue, red = planes[1080:].reshape(2, 540, 960)
    frame, reformatter = av.VideoFrame.from_ndarray(planes, format="yuv420p"), VideoReformatter()
    compare(
        "colours of a tenth of a 1080p image: FFmpeg, all of it",
        lambda: PlanarImage((planes[:1080], blue, red), 1920, BT601)[200:900, 800:1100],
        lambda: reformatter.reformat(frame, format="bgr24", threads=1).to_ndarray(),
    )
    row = (RANDOM.random(60_000) < 0.03).astype(np.uint8)
    compare("the set bytes among 60,000: np.flatnonzero", lambda: marked(row), lambda: np.flatnonzero(row))
    stack = list(RANDOM.integers(256, size=(15, 240, 320, 3), dtype=np.uint8))
    compare("the median of 15 images: np.median", lambda: median_image(stack), lambda: np.median(stack, axis=0))
    mask = cv2.ellipse(np.zeros((400, 200), np.uint8), (100, 200), (60, 180), 0, 0, 360, (1,), -1)
    compare(
        "components of a mask and its holes: cv2, twice",
        lambda: joined_runs(mask),
        lambda: (cv2.connectedComponentsWithStats(mask), cv2.connectedComponentsWithStats(1 - mask)),
    )


if __name__ == "__main__":
    cv2.setNumThreads(1)
    for part in (start_up, geometry, solvers, searches, images):
        part()

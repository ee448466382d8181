"""How well and how cheaply markers are found and triangulated: python benchmarks/spots.py TAKE..."""

import argparse
import time
from pathlib import Path

import numpy as np
from assembly import observe, silhouette_stage

from camera_sync.sync.synchronizer import frame_sets
from kinegraph_core.arrays import Floats
from kinegraph_core.config import SourceConfig
from kinegraph_core.settings import Settings
from kinegraph_core.sources.take import open_take

# A spot this near to a marker's true pixel is that marker's. Markers are about five pixels wide.
NEAR = 4.0
# The truth does not say what is hidden. A marker counts as in view if its true pixel is this bright in each channel.
WHITE = 215


def _percentiles(errors: list[float]) -> str:
    return "median {:.2f}, 95% {:.2f}, most {:.2f}".format(*np.percentile(errors, [50, 95, 100]))


def measure(folder: Path) -> None:
    take = open_take(SourceConfig(folder))
    stage = silhouette_stage(Settings(folder, "markers"), take)
    truth: Floats = np.loadtxt(folder / "truth_markers.csv", delimiter=",", skiprows=1)[:, 1:]
    pixel_errors, point_errors, costs, found, matched, strays, matches = [], [], [], [], [], 0, 0
    start = time.thread_time()
    for frames, points in zip(frame_sets(take), truth.reshape(len(truth), -1, 3), strict=True):
        before = time.thread_time()
        spots = observe(stage, frames).spots
        costs.append((before - start, time.thread_time() - before))
        assert spots is not None
        owners = []
        for camera, image, seen in zip(take.rig, frames.images, spots.pixels, strict=True):
            true = camera.project(points)
            gaps = np.linalg.norm(true[:, None] - np.vstack([seen, (1e6, 1e6)]), axis=-1)
            near = gaps.min(axis=1) < NEAR
            x, y = np.clip(true.round().astype(int), 0, np.subtract(camera.size, 1)).T
            if image is not None:
                found += near[np.asarray(image)[y, x].min(axis=1) > WHITE].tolist()
            strays += int((gaps[:, :-1].min(axis=0) >= NEAR).sum())
            pixel_errors += gaps.min(axis=1)[near].tolist()
            owners.append(np.where(near, gaps.argmin(axis=1), -1))
        for point, owner in zip(points, np.transpose(owners), strict=True):
            if (owner >= 0).sum() > 1:
                right = (spots.matches == owner).all(axis=1)
                matched.append(right.any())
                point_errors += (1000 * np.linalg.norm(spots.points[right] - point, axis=1)).tolist()
        matches += len(spots.matches)
        start = time.thread_time()
    decoding, spotting = 1000 * np.mean(costs[1:], axis=0)
    print(f"{folder.name}: {np.mean(found):.2%} of {len(found)} markers in view found, {strays} stray spots")
    print(f"  pixels: {_percentiles(pixel_errors)}, over {len(pixel_errors)} spots")
    print(f"  {np.mean(matched):.2%} of true pairs matched, {matches / len(truth):.1f} matches a frame set")
    print(f"  millimetres: {_percentiles(point_errors)}")
    print(f"  {spotting:.2f} ms of CPU a frame set, {spotting / decoding:.2f} times that of decoding it")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("takes", type=Path, nargs="+", metavar="TAKE", help="a take with truth_markers.csv")
    for take_folder in parser.parse_args().takes:
        measure(take_folder)

"""Measures segmentation: its outline on a staged scene, and its cost and its hold on the joints in given takes.

With two or more cameras, `fusion` guides it as in `track`; the fit's own time is not counted, and the detector is off.
A take may be one video. If `<name>_masks.npz` lies beside it, the silhouettes are compared with its array `masks`.

python benchmarks/segmentation.py [--cameras A,B,C] [--frames N] [TAKE...]
"""

import argparse
import sys
import tempfile
from itertools import islice
from pathlib import Path
from time import process_time

import numpy as np
from assembly import estimator_config, observe, silhouette_stage

from camera_sync.sync.synchronizer import frame_sets
from kinegraph_core.frames import People
from kinegraph_core.settings import Settings
from kinegraph_core.sources.take import open_take
from pose_estimator.stage import create_estimator_stage

JOINTS = [f"{side}_{joint}" for side in ("left", "right") for joint in ("elbow", "wrist", "knee", "ankle")]


def measure_outline() -> None:
    sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
    from staged_scene import Stage, coverage, outline_errors, silhouettes, standing

    stage, poses = Stage(), [standing(0.03 * frame, 0.01 * frame) for frame in range(12)]
    with tempfile.TemporaryDirectory() as folder:
        moments = stage.compressed(Path(folder), [stage.images(pose, shadow=0.7) for pose in poses])
    segmenter = stage.segmenter()
    errors = [
        outline_errors(silhouette, coverage(camera, pose))
        for frame, (pose, images) in enumerate(zip(poses, moments, strict=True))
        for camera, silhouette in zip(stage.rig, silhouettes(segmenter, images, frame), strict=True)
    ]
    print("Staged scene: outline bias {:+.3f} px, error {:.3f} px".format(*np.mean(errors, axis=0)))


def measure_take(settings: Settings, count: int | None) -> None:
    take = open_take(settings.source_config)
    start = process_time()
    stage = silhouette_stage(settings, take)
    setup = process_time() - start
    estimator = create_estimator_stage(estimator_config(settings, take), take.rig) if len(take.rig) > 1 else None
    truth = settings.source / "truth.csv"
    table = np.genfromtxt(truth, delimiter=",", names=True) if truth.exists() else None
    given = settings.source.with_name(f"{settings.source.stem}_masks.npz")
    masks = np.load(given)["masks"] if given.exists() else ()
    times, inside, overlaps, missing = [], [], [], 0
    start = process_time()
    for index, frames in enumerate(islice(frame_sets(take), count)):
        decoded = process_time()
        observation = observe(stage, frames, estimator.tracked if estimator else None)
        times.append((decoded - start, process_time() - decoded))
        if estimator:
            estimator.push(People.of(frames.stamp, observation))
        found = observation.silhouettes
        missing += found.count(None)
        if index < len(masks):
            mask = found[0].to_mask(take.rig[0].size) > 127 if found[0] else np.zeros_like(masks[index])
            overlaps.append((mask & masks[index]).sum() / max((mask | masks[index]).sum(), 1))
        if table is not None:
            points = np.array([[table[index][f"{joint}_{axis}"] for axis in "xyz"] for joint in JOINTS])
            for camera, silhouette in zip(take.rig, found, strict=True):
                x, y = camera.project(points[camera.sees(points)]).round().astype(int).T
                mask = np.zeros(camera.size[::-1]) if silhouette is None else silhouette.to_mask(camera.size)
                inside += list(mask[y.clip(max=camera.size[1] - 1), x.clip(max=camera.size[0] - 1)] > 127)
        start = process_time()
    decoding, segmenting = 1000 * np.mean(times[1:], axis=0)
    print(
        f"{settings.source.name}: set-up {setup:.2f} s, decoding {decoding:.1f} ms, segmenting {segmenting:.1f} ms "
        f"({segmenting / decoding:.2f} x decoding), {missing} empty views"
        + (f", {np.mean(inside):.2%} of limb joints inside" if inside else "")
        + (f", IoU {np.mean(overlaps):.3f} with the given masks" if overlaps else "")
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("takes", nargs="*", type=Path)
    parser.add_argument("--cameras", type=lambda names: tuple(names.split(",")), default=())
    parser.add_argument("--frames", type=int)
    arguments = parser.parse_args()
    measure_outline()
    for take in arguments.takes:
        measure_take(Settings(take, cameras=arguments.cameras, keypoints=False), arguments.frames)


if __name__ == "__main__":
    main()

"""The method `features`: its accuracy, the best its library allows, Hu moments, and training at the paper's size.

python benchmarks/features.py [accuracy] [baseline] [hu] [training]
"""

import sys
import tempfile
import time
from itertools import islice
from pathlib import Path

import cv2
import numpy as np
from assembly import estimator_config, observe, silhouette_stage
from judging import SHARED, kinegraph, track_and_score, truth_file

from camera_sync.sync.synchronizer import frame_sets
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.model import SHAPE_INDEX, STANDARD_BODY, Body
from kinegraph_core.body.poses import centred
from kinegraph_core.body.skeleton import JOINT_NAMES, LIMB_JOINTS
from kinegraph_core.motion.library import load_library
from kinegraph_core.settings import Settings
from kinegraph_core.sources.take import open_take
from pose_estimator.features import create, load_model
from pose_estimator.features.crop import crop_views, windows
from pose_estimator.features.examples import YAW_BINS, YAW_STEP, render_examples, training_positions
from pose_estimator.features.training import PAPER_EXAMPLES
from pose_estimator.features.yaw import yaw_candidates

SALSA, LEADER, FOLLOWER = SHARED / "takes/salsa", SHARED / "motions/salsa/60", SHARED / "motions/salsa/61"
OPTIONS = ("--method", "features", "--cameras", "cam0,cam2,cam4", "--motions", LEADER, "--partner", FOLLOWER)
SALSA_SETTINGS = Settings(SALSA, "features", cameras=("cam0", "cam2", "cam4"), motions=(LEADER,), partner=(FOLLOWER,))
TURNING_SETTINGS = Settings(
    SHARED / "real/turning", "features", cameras=("1", "5", "13"), motions=(SHARED / "motions",)
)
# The estimator holds the performer's height after this many frames.
HEIGHT_FRAMES = 90
# The limb joints at the ends of each measurement, on the left side.
BONES = {"upper_arm": (0, 1), "forearm": (1, 2), "thigh": (3, 4), "shin": (4, 5), "trunk": (0, 3)}


def accuracy() -> None:
    print("salsa:", track_and_score(SALSA, OPTIONS))
    print("salsa, 0.2 s:", track_and_score(SALSA, (*OPTIONS, "--look-ahead", 0.2)))
    turning = ("--method", "features", "--cameras", "1,5,13", "--motions", SHARED / "motions")
    print("turning:", track_and_score(SHARED / "real/turning", turning))


def true_joints(take: Path) -> np.ndarray:
    """(frames, 12, 3): the limb joints of a take's truth or reference."""
    table = np.genfromtxt(truth_file(take), delimiter=",", names=True)
    return np.array([[table[f"{JOINT_NAMES[j]}_{axis}"] for axis in "xyz"] for j in LIMB_JOINTS]).transpose(2, 0, 1)


def best_match_error(joints: np.ndarray, truth: np.ndarray) -> float:
    """The mean error about the hips, in mm, if each true frame took the closest of `joints` at its best heading."""
    joints, truth = (points - points[:, [3, 9]].mean(axis=1, keepdims=True) for points in (joints, truth))
    level, errors = joints[..., 0] + 1j * joints[..., 1], []
    for frame in truth:
        target = frame[:, 0] + 1j * frame[:, 1]
        turns = np.exp(1j * np.angle(level.conj() @ target))[:, None]
        errors.append(np.hypot(np.abs(level * turns - target), joints[..., 2] - frame[:, 2]).mean(axis=1).min())
    return 1000 * float(np.mean(errors))


def with_true_bones(body: Body, poses: np.ndarray, truth: np.ndarray) -> Body:
    """The body with the median limb and trunk lengths of `truth`."""
    shape, joints = body.shape.copy(), joint_positions(body, poses)[:, LIMB_JOINTS]
    for name, (a, b) in BONES.items():
        true, own = (np.median(np.linalg.norm(points[:, a] - points[:, b], axis=1)) for points in (truth, joints))
        shape[SHAPE_INDEX[name]] += true - own
    return Body(shape)


def baseline() -> None:
    """The paper's baseline: the library's closest pose to each true frame, found by exhaustive search."""
    for folder, settings in ((SHARED / "real/turning", TURNING_SETTINGS), (SALSA, SALSA_SETTINGS)):
        take, library = open_take(settings.source_config), load_library(settings.library_config)
        config = estimator_config(settings, take)
        estimator, stage = create(config, take.rig, library), silhouette_stage(settings, take)
        estimates = [estimator.estimate(observe(stage, frames)) for frames in islice(frame_sets(take), HEIGHT_FRAMES)]
        measured = next(estimate.body for estimate in reversed(estimates) if estimate)
        truth, nodes = true_joints(folder), library.poses[library.nodes]
        truth = truth[np.isfinite(truth).all(axis=(1, 2))]
        rendered = load_model(config, take.rig, library).prototypes
        for name, body in (("measured height", measured), ("true bones", with_true_bones(measured, nodes, truth))):
            joints = joint_positions(body, nodes)[:, LIMB_JOINTS]
            print(
                f"{folder.name}, {name}: {best_match_error(joints, truth):.0f} mm of {len(nodes)} nodes, "
                f"{best_match_error(joints[rendered], truth):.0f} mm of the {len(rendered)} rendered"
            )


def hu_moments(integrals: np.ndarray) -> np.ndarray:
    return np.array([[cv2.HuMoments(cv2.moments(view)) for view in views] for views in windows(integrals)]).reshape(
        -1, 21
    )


def about_the_hips(joints: np.ndarray) -> np.ndarray:
    """Limb joints (n, 12, 3) with the position and the heading taken out."""
    around = joints - joints[:, [3, 9]].mean(axis=1, keepdims=True)
    left = (around[:, 3, 0] + 1j * around[:, 3, 1])[:, None]
    level = (around[..., 0] + 1j * around[..., 1]) * 1j * np.abs(left) / left
    return np.stack([level.real, level.imag, around[..., 2]], axis=-1)


def hu() -> None:
    """The paper's comparison: each frame alone, the same examples, and the error of the body's configuration."""
    settings = SALSA_SETTINGS
    take, library = open_take(settings.source_config), load_library(settings.library_config)
    config = estimator_config(settings, take)
    estimator, stage = create(config, take.rig, library), silhouette_stage(settings, take)
    poses = centred(library.poses[library.nodes[load_model(config, take.rig, library).prototypes]])
    views = (observe(stage, frames).silhouettes for frames in frame_sets(take))
    seen = np.array([crop_views([one for one in own if one])[0] for own in views])

    random, count = np.random.default_rng(0), len(poses)
    examples = np.concatenate(
        [
            hu_moments(render_examples(take.rig, poses, yaws, np.tile(place, (count, 1)), random))
            for yaws in (np.arange(YAW_BINS)[:, None] + random.uniform(-0.5, 0.5, count)) * YAW_STEP
            for place in training_positions(take.rig)
        ]
    )
    chosen = {
        "rectangle features": [
            estimator.prototype_costs(one, yaw_candidates(estimator.yaw_histogram(one))[0])[:, 0].argmin()
            for one in seen[:, None]
        ]
    }
    for name, scale in (("Hu moments", 1.0), ("Hu moments, standardized", examples.std(axis=0))):
        scaled = examples / scale
        chosen[name] = [((scaled - query) ** 2).sum(axis=1).argmin() % count for query in hu_moments(seen) / scale]

    truth = true_joints(SALSA)
    joints = about_the_hips(joint_positions(STANDARD_BODY, poses)[:, LIMB_JOINTS])
    errors = {name: np.linalg.norm(joints[i] - about_the_hips(truth), axis=2).mean(1) for name, i in chosen.items()}
    for name, error in errors.items():
        closer = (errors["rectangle features"] < error).mean()
        print(f"{name}: {1000 * error.mean():.0f} mm" + (f"; features closer on {closer:.1%}" if closer else ""))


def training() -> None:
    with tempfile.TemporaryDirectory() as folder:
        model, start = Path(folder, "model.npz"), time.perf_counter()
        cpu, peak = kinegraph("train", SALSA, *OPTIONS, "--examples", PAPER_EXAMPLES, "--out", model)
        wall = time.perf_counter() - start
        with np.load(model) as arrays:
            count, (length, tables) = arrays["yaw_codes"][..., 0].size, arrays["hashing"]
        print(f"{count} examples: {wall:.0f} s, {cpu:.0f} s of CPU, {peak:.2f} GB; k = {length}, l = {tables}")
        print("salsa:", track_and_score(SALSA, (*OPTIONS, "--model", model)))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (accuracy, baseline, hu, training)}
    for name in sys.argv[1:] or parts:
        parts[name]()

"""The method `voxels`: training, accuracy on several rigs, the paper's experiment, and its use to `fusion`.

python benchmarks/voxels.py [training] [accuracy] [paper] [starts]
"""

import sys
import time
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
from assembly import estimator_config, observe, silhouette_stage
from fusion import MOTIONS
from judging import SHARED, kinegraph, track_and_score

from camera_sync.sync.synchronizer import frame_sets
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.poses import centred, heading, placed, rotation_vectors, wrap_angle
from kinegraph_core.body.skeleton import JOINT_NAMES, LIMB_JOINTS, ROOT_SIZE
from kinegraph_core.config import LibraryConfig
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_core.motion.clip import Clip
from kinegraph_core.motion.library import LIBRARY_FPS, MotionLibrary, load_library
from kinegraph_core.optimization.local_model import PoseExamples
from kinegraph_core.optimization.posed import Posed
from kinegraph_core.settings import Settings
from kinegraph_core.sources.take import open_take
from pose_estimator import voxels
from pose_estimator.fusion.fitter import PoseFitter
from pose_estimator.fusion.initialization import Initializer
from pose_estimator.terms.appearance import Appearance
from pose_estimator.terms.evidence import Evidence
from pose_estimator.voxels.examples import hull_of
from pose_estimator.voxels.shape_context import shape_contexts
from pose_estimator.voxels.training import fit_model, render_examples

OPTIONS, TAKES = ("--method", "voxels", *MOTIONS), ("walk", "stroll", "jump", "salsa")
PAPER_EXAMPLES = 8000
# The paper's equation 6 averages three angles for each of these 14 joints, whether the joint has them or not.
PAPER_JOINTS = [JOINT_NAMES.index("neck")] + [
    JOINT_NAMES.index(f"{side}_{part}")
    for side in ("left", "right")
    for part in ("shoulder", "elbow", "wrist", "hip", "knee", "ankle")
]


def training() -> None:
    start = time.perf_counter()
    usage = kinegraph("train", SHARED / "takes/walk", *OPTIONS)
    print(f"training: {time.perf_counter() - start:.0f} s, {usage.cpu:.0f} s of CPU, {usage.peak:.2f} GB", flush=True)


def accuracy() -> None:
    """The cameras stand in a ring, so the last four are two opposite pairs, the worst choice."""
    for cameras in ("0,1,2,3,4,5", "0,1,2,4", "0,1,3,4"):
        names = ",".join(f"cam{number}" for number in cameras.split(","))
        scores = [track_and_score(SHARED / "takes" / take, (*OPTIONS, "--cameras", names)) for take in TAKES]
        for figure in ("relative_mm", "heading_deg"):
            values = [score[figure] for score in scores]
            print(f"{cameras} {figure}: {values}, mean {np.mean(values):.1f}", flush=True)
    print("turning:", track_and_score(SHARED / "real/turning", OPTIONS))


def paper() -> None:
    """Every fourth clip of each kind is held out, and seen by six cameras in a circle."""
    library, random = load_library(LibraryConfig(MOTIONS[1:])), np.random.default_rng(0)
    rows = [line.split("\t") for line in (SHARED / "motions/index.tsv").read_text().splitlines()]
    words = {Path(row[0]).stem: row[3] for row in rows if row[0].startswith("locomotion")}
    kinds: dict[str, list[Clip]] = {"running": [], "jumping": [], "turning": [], "walking": []}
    for n, name in enumerate(library.names):
        signs = zip(kinds.values(), ("run", "jump", ",", "walk"), strict=True)
        if (clips := next((own for own, sign in signs if sign in words.get(name, "")), None)) is not None:
            clips.append(Clip(name, LIBRARY_FPS, library.poses[library.clip_of_frame == n]))
    known = MotionLibrary.from_clips([clip for clips in kinds.values() for n, clip in enumerate(clips) if n % 4 != 1])
    moving, examples = known.poses[:, ROOT_SIZE:].std(axis=0) > np.radians(1), render_examples(known, PAPER_EXAMPLES)
    places = [(4 * np.cos(angle), 4 * np.sin(angle), 1.0) for angle in np.arange(6) * np.pi / 3]
    rig = Rig(tuple(Camera.looking_at("", at, (0, 0, 0), size=(320, 320), focal=440) for at in places))
    for title, k_means in (("mixture", False), ("k-means", True)):
        model = fit_model(*examples, k_means=k_means)
        estimator = voxels.VoxelEstimator(model, rig, PoseExamples(known), None)
        print(f"{title}: {len(model.machine.vectors) / PAPER_EXAMPLES:.0%} of the examples kept")
        for kind, clips in kinds.items():
            truth = np.concatenate([clip.poses[::12] for clip in clips[1::4]]).astype(float)
            truth = placed(truth, (0.0, 0.0), random.uniform(0, 2 * np.pi, len(truth)))
            truth[:, 2] = 0.0
            hulls = [hull_of(rig, STANDARD_BODY, pose, np.zeros(3), STANDARD_BODY.height) for pose in truth]
            targets = [model.target(model.mixture.feature(shape_contexts(hull))) for hull in hulls]
            found = np.array([estimator.posed_on(target, STANDARD_BODY, np.zeros(3)) for target in targets])
            turns = wrap_angle(heading(found) - heading(truth))
            errors = np.degrees(np.abs(np.c_[(found - truth)[:, ROOT_SIZE:][:, moving], turns]))
            limbs, tilts = rotation_vectors(found - truth)[:, PAPER_JOINTS], (centred(found) - centred(truth))[:, 3:5]
            by_paper = np.degrees(np.abs(np.c_[limbs.reshape(len(found), -1), tilts, turns])).mean()
            print(f"  {kind}: {by_paper:.1f} degrees by equation 6, {errors.mean():.1f} over moving angles", flush=True)


def starts() -> None:
    """`fusion`'s first fit of single frames: from its own lookup, from this method, and from both."""
    results = []
    for name in ("stroll", "salsa", "ballet", "kicks"):
        settings = Settings(SHARED / "takes" / name, "voxels", motions=MOTIONS[1:])
        take, library = open_take(settings.source_config), load_library(settings.library_config)
        estimator, examples = voxels.create(estimator_config(settings, take), take.rig, library), PoseExamples(library)
        fitter, initializer, stage = (
            PoseFitter(examples),
            Initializer(take.rig, examples),
            silhouette_stage(replace(settings, method="fusion", keypoints=False), take),
        )
        table = np.genfromtxt(settings.source / "truth.csv", delimiter=",", names=True)
        for n, frames in islice(enumerate(frame_sets(take)), 0, 270, 18):
            observation = observe(stage, frames)
            if estimate := estimator.estimate(observation):
                truth = [[table[f"{JOINT_NAMES[j]}_{axis}"][n] for axis in "xyz"] for j in LIMB_JOINTS]
                evidence = Evidence.untraced(take.rig, observation, estimate.pose[:3]).coloured(Appearance())
                guesses = initializer.guesses(observation, estimate.body, 12), [Posed(estimate.body, estimate.pose)]
                answers = [fitter.best_of(evidence, own, finalists=3) for own in guesses]
                answers.append(min(answers, key=lambda fitted: fitted.cost))
                results.append([np.linalg.norm(a.posed.joints[LIMB_JOINTS] - truth, axis=1).mean() for a in answers])
    for title, errors in zip(("lookup", "voxels", "both"), 1000 * np.array(results).T, strict=True):
        print(f"{title}: {errors.mean():.1f} mm; {(errors > 60).sum()} of {len(errors)} starts are over 60 mm off")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (training, accuracy, paper, starts)}
    for name in sys.argv[1:] or parts:
        parts[name]()

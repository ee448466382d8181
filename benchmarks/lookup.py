"""The method `lookup`: accuracy from one camera, the paper's experiments, and real clips.

python benchmarks/lookup.py [silhouettes] [keypoints] [paper] [rejoining] [weizmann]
"""

import sys

import cv2
import numpy as np
from fusion import MOTIONS
from judging import SHARED, TAKES, track_and_score
from markers import without

from kinegraph.offline.tracking import run_stages
from kinegraph.stages import Stages
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.model import STANDARD_BODY, Body
from kinegraph_core.body.poses import heading, turned, wrap_angle
from kinegraph_core.body.skeleton import JOINT_INDEX, JOINT_NAMES, POSE_SIZE, other_side
from kinegraph_core.config import LibraryConfig
from kinegraph_core.frames import NANOSECONDS, Estimates, Observation, Silhouette
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_core.geometry.rendering import render_silhouette
from kinegraph_core.motion.library import load_library
from kinegraph_core.registry import METHODS
from kinegraph_core.settings import Settings
from kinegraph_core.sources.take import open_take
from pose_estimator import lookup
from pose_estimator.config import EstimatorConfig
from pose_estimator.lookup.chain import Chain
from pose_estimator.lookup.retrieval import Candidates, retrieve

ONE = ("--cameras", "cam0", *MOTIONS)
CONFIG = EstimatorConfig(METHODS["lookup"], library=LibraryConfig((SHARED / "motions",)), height=1.75)
# As in the paper: level, nearly parallel rays, and a figure 150 pixels tall.
PIXELS_PER_METRE, FAR = 150 / 1.75, 40.0
SIDE_VIEW = Camera.looking_at("side", (0, -FAR, 0.9), (0, 0, 0.9), size=(640, 240), focal=FAR * PIXELS_PER_METRE)


def aligned(takes: tuple[str, ...], *options: object) -> None:
    errors = {take: track_and_score(SHARED / "takes" / take, (*ONE, *options))["aligned_mm"] for take in takes}
    print("aligned_mm:", errors, f"mean {np.mean(list(errors.values())):.1f}", flush=True)


def silhouettes() -> None:
    aligned(("walk", "stroll", "jump"))


def keypoints() -> None:
    aligned(TAKES, "--keypoints")


def held_out_walk() -> tuple:
    """The library without one walk, and 100 frames of that walk across the image, at 30 a second."""
    library = load_library(CONFIG.library)
    clip = library.names.index("35_02")
    poses = library.poses[library.clip_of_frame == clip][:200:2].astype(float)
    poses[:, :2] -= poses[:, :2].mean(axis=0)
    return without(library, clip), turned(poses, -np.arctan2(*(poses[-1, 1::-1] - poses[0, 1::-1])))


def paper() -> None:
    library, poses = held_out_walk()
    tracker, random = lookup.create(CONFIG, Rig((SIDE_VIEW,)), library), np.random.default_rng(0)
    for name, girth, noise in (("normal", 1.0, 0), ("thin", 0.75, 0), ("heavy", 1.35, 0), ("noisy", 1.0, 70)):
        for n, pose in enumerate(poses):
            mask = render_silhouette(SIDE_VIEW, Body.of_height(girth=girth), pose)
            if noise:
                blurred = cv2.GaussianBlur(mask, (5, 5), 0).astype(float)
                mask = 255 * (blurred + (blurred % 255 > 0) * random.normal(0, noise, mask.shape) > 127).astype(
                    np.uint8
                )
            tracker.push(Observation(n * NANOSECONDS // 30, (Silhouette.from_mask(mask),)))
        found = np.array([joint_positions(e.body, e.pose) for one in tracker.flush() for e in one.entries])
        truth = joint_positions(STANDARD_BODY, poses)
        # A level side view casts the same silhouettes as its kinetic twin: left for right, and near for far.
        twin = found[:, [JOINT_INDEX[other_side(joint)] for joint in JOINT_NAMES]]
        twin[..., 1] = 2 * twin[:, :1, 1] - twin[..., 1]
        print(f"{name}: {pixel_errors(found, truth)}; its twin: {pixel_errors(twin, truth)}")


def pixel_errors(found: np.ndarray, truth: np.ndarray) -> str:
    """Root mean squares over time, averaged over the joints. Depth is taken from the pelvis."""
    across = SIDE_VIEW.project(found) - SIDE_VIEW.project(truth)
    depth = ((found - found[:, :1]) - (truth - truth[:, :1]))[..., 1] * PIXELS_PER_METRE
    errors = np.sqrt((np.dstack([across, depth - depth.mean()]) ** 2).mean(axis=0)).mean(axis=0)
    return f"horizontal {errors[0]:.1f}, vertical {errors[1]:.1f}, depth {errors[2]:.1f} px"


def rejoining() -> None:
    """The chain is forced to start from a random entry. It has rejoined from where it agrees with the free chain."""
    library, poses = held_out_walk()
    gallery, random = lookup.Gallery(library, 0.0), np.random.default_rng(0)
    masks = [Silhouette.from_mask(render_silhouette(SIDE_VIEW, STANDARD_BODY, pose)) for pose in poses[:30]]

    def path(start: int | None) -> np.ndarray:
        chain = Chain(gallery)
        for n, mask in enumerate(masks):
            found = retrieve(gallery, SIDE_VIEW, mask, None, chain.promising())
            if n == 0 and start is not None and found:
                found = Candidates(np.array([start]), np.zeros(1), random.uniform(0, 2 * np.pi, 1), found.places[:1])
            chain.push(n / 30, found)
        return joint_positions(STANDARD_BODY, chain.path(POSE_SIZE))

    free, frames = path(None), []
    for start in random.integers(len(gallery.points), size=40):
        joints = path(start)
        apart = np.linalg.norm((joints - joints[:, :1]) - (free - free[:, :1]), axis=2).mean(axis=1) > 0.05
        frames.append(np.flatnonzero(apart).max(initial=-1) + 1)
    print(f"frames to rejoin, in {len(frames)} trials: median {np.median(frames):.0f}, most {max(frames)}")


def weizmann() -> None:
    for name in ("ido_walk", "daria_run", "denis_skip"):
        settings = Settings(SHARED / f"real/monocular/{name}.avi", motions=CONFIG.library.motions)
        take, results = open_take(settings.source_config), list[Estimates]()
        run_stages(Stages(settings, take, live=False, on_estimates=results.append), take)
        estimates = [one.main for one in results]
        with np.load(SHARED / f"real/monocular/{name}_masks.npz") as file:
            masks = file[file.files[0]] > 0
        drawn = [render_silhouette(take.rig[0], e.body, e.pose) > 0 if e else ~masks[0] & masks[0] for e in estimates]
        overlap = np.mean([(a & b).sum() / (a | b).sum() for a, b in zip(drawn, masks, strict=False) if b.any()])
        poses = np.array([estimate.pose for estimate in estimates if estimate])
        turn = np.abs(wrap_angle(heading(poses) - np.arctan2(*(poses[-1, 1::-1] - poses[0, 1::-1]))))
        print(f"{name}: body IoU {overlap:.2f}; within 45 degrees of its way in {(turn < np.pi / 4).mean():.0%}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (silhouettes, keypoints, paper, rejoining, weizmann)}
    for name in sys.argv[1:] or parts:
        parts[name]()

"""Learns the mixture and the regression from hulls of the library's poses."""

from collections.abc import Sequence

import numpy as np
from tqdm import tqdm

from kinegraph_core.arrays import Floats
from kinegraph_core.body.poses import centred, mirrored, turned
from kinegraph_core.motion.library import MotionLibrary
from kinegraph_core.runtime.workers import workers
from pose_estimator.common.builds import random_build
from pose_estimator.voxels.examples import hull_of, random_rig, target_of
from pose_estimator.voxels.mixture import Mixture
from pose_estimator.voxels.model import VoxelModel
from pose_estimator.voxels.relevance import RelevanceMachine
from pose_estimator.voxels.shape_context import shape_contexts

# By default there are this many examples for each node of the library, within these bounds.
_PER_NODE, _FEWEST, _MOST = 4, 1500, 14_000
# This many examples share one random rig and one body shape.
_RUN = 20
_MIXTURE_CONTEXTS = 60_000
# The relevance vectors are chosen from this share of the examples, and this many at most, which bounds the memory.
_CANDIDATE_SHARE, _MOST_CANDIDATES = 0.25, 3500
# The targets' principal components that are kept hold this share of their variance.
_VARIANCE = 0.995


def render_examples(
    library: MotionLibrary, count: int | None = None, seed: int = 0, scheduler: str | None = None
) -> tuple[list[Floats], Floats]:
    """Each example's shape contexts, and its target. Short clips are drawn from more densely than long ones."""
    count = count or int(np.clip(_PER_NODE * len(library.nodes), _FEWEST, _MOST))
    chances = np.diff(library.starts)[library.clip_of_frame] ** -0.5
    random = np.random.default_rng(seed)
    poses = centred(library.poses[random.choice(len(chances), count, p=chances / chances.sum())])
    poses[::2] = mirrored(poses[::2])
    poses = turned(poses, random.uniform(0, 2 * np.pi, count))
    poses[:, :3] = 0.0

    jobs = [((seed, first), poses[first : first + _RUN]) for first in range(0, count, _RUN)]
    with workers(scheduler) as parallel:
        runs = tqdm(parallel(_render_run, jobs), "Carving examples", len(jobs), leave=False)
        contexts, targets = zip(*(example for made in runs for example in made), strict=True)
    return list(contexts), np.array(targets)


def _render_run(job: tuple[tuple[int, int], Floats]) -> list[tuple[Floats, Floats]]:
    """From a seed and some poses, which share one rig and one build."""
    random = np.random.default_rng(job[0])
    rig, body, made = random_rig(random), random_build(random), []
    for pose in job[1]:
        hull = hull_of(rig, body, pose, random.normal(0, 0.03, 3), body.height * random.normal(1, 0.025))
        made.append((shape_contexts(hull).astype(np.float16), target_of(body, pose, hull)))
    return made


def fit_model(contexts: Sequence[Floats], targets: Floats, *, k_means: bool = False) -> VoxelModel:
    """With `k_means`, the paper's baseline: soft votes for round clusters, in place of the mixture's posteriors."""
    step = 1 + sum(map(len, contexts)) // _MIXTURE_CONTEXTS
    sample = np.concatenate([own[n % step :: step] for n, own in enumerate(contexts)], dtype=np.float32)
    mixture = Mixture.fit(sample, rounds=0) if k_means else Mixture.fit(sample)
    features = np.array(
        [mixture.feature(own.astype(np.float32)) for own in tqdm(contexts, "Describing them", leave=False)]
    )
    mean = targets.mean(axis=0)
    _, sizes, axes = np.linalg.svd(targets - mean, full_matrices=False)
    axes = axes[: 1 + int(np.searchsorted(np.cumsum(sizes**2), _VARIANCE * (sizes**2).sum()))]
    candidates = min(int(_CANDIDATE_SHARE * len(features)), _MOST_CANDIDATES)
    return VoxelModel(mixture, RelevanceMachine.fit(features, (targets - mean) @ axes.T, candidates), mean, axes)

"""Learns the 37 measures for one rig and one library, and encodes the library with them."""

from collections.abc import Callable
from functools import partial

import numpy as np
from tqdm import tqdm

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.body.poses import centred
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.motion.library import NODE_STEP, MotionLibrary
from kinegraph_core.numerics.clustering import k_means_representatives, nearest
from kinegraph_core.runtime.workers import workers
from pose_estimator.features.boosting import boost
from pose_estimator.features.examples import POSITIONS, YAW_BINS, YAW_STEP, render_examples, training_positions
from pose_estimator.features.filters import WORDS, Measure
from pose_estimator.features.hashing import tune
from pose_estimator.features.model import BODY_BITS, YAW_BITS, FeatureModel, pack_measure
from pose_estimator.features.pairs import PairSource

PAPER_EXAMPLES = 921_600
# The paper draws new pairs after this many rounds.
_YAW_RESAMPLING, _BODY_RESAMPLING = 40, 80
# At the paper's size: the filters tried in a round, and the examples in a draw. Smaller sizes use fewer of both.
_CANDIDATES, _DRAW = 200, 2400
# Examples whose integral images are held at once by one worker, at 22 kB each.
_BATCH = 512
_TUNING_QUERIES = 100


def train_model(rig: Rig, library: MotionLibrary, examples: int, scheduler: str | None = None) -> FeatureModel:
    """Train on up to `examples` renderings: 180 for each pose that k-means picks from the library's nodes."""
    prototypes = k_means_representatives(library.node_configurations, max(examples // (YAW_BINS * POSITIONS), 1))
    frames = library.nodes[prototypes]
    poses = centred(library.poses[library.shifted(frames, np.arange(NODE_STEP)[:, None])])
    configurations = library.node_configurations[prototypes]
    effort = np.clip(np.sqrt(len(prototypes) * YAW_BINS * POSITIONS / PAPER_EXAMPLES), 0.25, 1.0)
    source = partial(_pair_source, rig, poses[0], configurations, effort)
    with (
        workers(scheduler) as parallel,
        tqdm(desc="Training for these cameras", total=2 * YAW_BINS + 1, leave=False, unit="step") as progress,
    ):
        measures, codes = [], []
        for measure in parallel(partial(_learn, source, effort), range(YAW_BINS + 1)):
            measures.append(measure)
            progress.update()
        for encoded in parallel(partial(_encode_bin, rig, poses, measures), range(YAW_BINS)):
            codes.append(encoded)
            progress.update()
    yaw_codes, body_codes, between_codes = (np.array(part) for part in zip(*codes, strict=True))
    queries = measures[0].encode(source(YAW_BINS + 1).yaw_pairs(None).integrals)
    queries = queries[:: max(len(queries) // _TUNING_QUERIES, 1)]
    return FeatureModel(
        lenses=rig.packed,
        library_key=np.array(library.key),
        yaw_filters=pack_measure(measures[0]),
        body_filters=np.array([pack_measure(measure) for measure in measures[1:]]),
        prototypes=prototypes,
        prototype_of_node=nearest(library.node_configurations, configurations),
        yaw_codes=yaw_codes,
        body_codes=body_codes,
        between_codes=between_codes,
        hashing=np.array(tune(yaw_codes.reshape(-1, WORDS), queries, YAW_BITS)),
    )


def _pair_source(rig: Rig, poses: Floats, configurations: Floats, effort: float, seed: int) -> PairSource:
    return PairSource(rig, poses, configurations, round(effort * _DRAW), np.random.default_rng(seed))


def _learn(source: Callable[[int], PairSource], effort: float, job: int) -> Measure:
    """The yaw measure comes first, being the longest job."""
    if job == 0:
        candidates = round(2 * effort * _CANDIDATES)
        return boost(
            source(job).yaw_pairs, bits=YAW_BITS, resample_every=_YAW_RESAMPLING, candidates=candidates, seed=job
        )
    draw, candidates = partial(source(job).body_pairs, job - 1), max(round(effort**2 * _CANDIDATES), 4)
    return boost(draw, bits=BODY_BITS, resample_every=_BODY_RESAMPLING, candidates=candidates, seed=job)


def _encode_bin(rig: Rig, poses: Floats, measures: list[Measure], yaw_bin: int) -> tuple[Ints, Ints, Ints]:
    """One yaw bin's part of a model's three arrays of codes. `poses` is (NODE_STEP, prototypes, POSE_SIZE)."""
    random = np.random.default_rng([1, yaw_bin])
    places = training_positions(rig)
    layers = [*((poses[0], place) for place in places), *((between, places[0]) for between in poses[1:])]
    yaw_codes, body_codes = np.empty((2, len(layers), poses.shape[1], WORDS), np.uint64)
    for layer, (layer_poses, place) in enumerate(layers):
        for start in range(0, len(layer_poses), _BATCH):
            batch = slice(start, start + _BATCH)
            count = len(layer_poses[batch])
            yaws = (yaw_bin + random.uniform(-0.5, 0.5, count)) * YAW_STEP
            integrals = render_examples(rig, layer_poses[batch], yaws, np.tile(place, (count, 1)), random)
            body_codes[layer, batch] = measures[1 + yaw_bin].encode(integrals)
            if layer < POSITIONS:
                yaw_codes[layer, batch] = measures[0].encode(integrals)
    return yaw_codes[:POSITIONS], body_codes[:POSITIONS], body_codes[POSITIONS:]

"""The method `markers`: Chai and Hodgins, "Performance animation from low-dimensional control signals", 2005."""

from functools import partial

import numpy as np

from kinegraph_core.body.markers import LabelledMarkers
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.errors import KinegraphError
from kinegraph_core.frames import NANOSECONDS, Observation
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.motion.library import MotionLibrary
from pose_estimator.config import EstimatorConfig
from pose_estimator.markers.estimator import MarkerEstimator
from pose_estimator.markers.joint_markers import joint_markers
from pose_estimator.markers.marker_set import load_marker_set, read_tables
from pose_estimator.markers.neighbour_graph import MarkerExamples
from pose_estimator.markers.relabelling import Relabeller

# One camera gives two numbers for each marker where two give three, so it needs half as many markers again.
_FEWEST_FOR_ONE_CAMERA = 9


def create(config: EstimatorConfig, rig: Rig, library: MotionLibrary) -> MarkerEstimator:
    markers = load_marker_set(config.marker_set)
    adapts = config.marker_set is None and not len(rig)
    if adapts and config.performer and config.performer.exists():
        saved = read_tables(config.performer, "performer file").get("markers")
        markers = (joint_markers(list(saved)) if isinstance(saved, dict) else None) or markers
    if len(rig) == 1 and len(markers.names) < _FEWEST_FOR_ONE_CAMERA:
        raise KinegraphError(
            f"One camera needs at least {_FEWEST_FOR_ONE_CAMERA} markers, but the set has {len(markers.names)}. "
            "Add a camera, or wear those of --marker-set single-camera."
        )
    examples = MarkerExamples(library, markers)
    relabeller = Relabeller(examples)
    examples_for = partial(MarkerExamples, library) if adapts else None
    estimator = MarkerEstimator(rig, examples, relabeller, config.height, config.performer, examples_for)
    if not config.live:
        return estimator
    # JIT warm-up: a throwaway estimator loads the kernels before the first real frame.
    throwaway, points = (
        MarkerEstimator(rig, examples, relabeller, 1.75, None),
        markers.positions(STANDARD_BODY, np.zeros(POSE_SIZE)),
    )
    for stamp in (0, NANOSECONDS // 60):
        throwaway.estimate(
            Observation(stamp, (), markers=LabelledMarkers(markers.names, points, np.full(len(points), 2)))
        )
    return estimator

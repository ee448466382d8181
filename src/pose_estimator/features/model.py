"""The trained model: the similarity measures, and the binary codes of the rendered library."""

from dataclasses import dataclass, fields

import numpy as np

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.errors import KinegraphError
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.motion.library import MotionLibrary
from kinegraph_core.runtime.storage import ArrayFormat, Arrays
from pose_estimator.features.filters import Measure

FORMAT = ArrayFormat("features-model", 1)
YAW_BITS, BODY_BITS = 260, 320
# Cameras that differ by less than this, relatively or in metres, are the same, as after saving with fewer digits.
_SAME_RIG = 2e-3


@dataclass(frozen=True, eq=False)
class FeatureModel:
    lenses: Floats
    """`Rig.packed` of the cameras that it was trained for. Every field's name is a key of the stored file."""
    library_key: Ints
    yaw_filters: Ints
    """(YAW_BITS, 2 * TAPS + 1): cells, weights and threshold."""
    body_filters: Ints
    """(YAW_BINS, BODY_BITS, 2 * TAPS + 1)"""
    prototypes: Ints
    """The nodes of the library that were rendered."""
    prototype_of_node: Ints
    """For every node, the place in `prototypes` of the one that stands for it."""
    yaw_codes: Ints
    """(YAW_BINS, POSITIONS, prototypes, WORDS)"""
    body_codes: Ints
    """(YAW_BINS, POSITIONS, prototypes, WORDS)"""
    between_codes: Ints
    """(YAW_BINS, NODE_STEP - 1, prototypes, WORDS): body codes of the in-between nodes, at the central position."""
    hashing: Ints
    """The key length and the number of tables."""

    def to_arrays(self) -> Arrays:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: Arrays, rig: Rig, library: MotionLibrary, name: str) -> "FeatureModel":
        """The model, if it suits these cameras and motions; `name` says in errors which file it came from."""
        if any(field.name not in arrays for field in fields(cls)):
            raise KinegraphError(f"{name} is incomplete. Train it again with `kinegraph train`.")
        model = cls(**{field.name: arrays[field.name] for field in fields(cls)})
        if not np.allclose(model.lenses, rig.packed, rtol=_SAME_RIG, atol=_SAME_RIG):
            raise KinegraphError(
                f"{name} was trained for other cameras than {', '.join(rig.names)} as they stand now. "
                "Train it again with `kinegraph train`, or leave out --model."
            )
        if str(model.library_key) != library.key:
            raise KinegraphError(f"{name} was trained on other motions. Pass the same --motions, or leave out --model.")
        return model


def pack_measure(measure: Measure) -> Ints:
    return np.c_[measure.cells, measure.weights, measure.thresholds]


def unpack_measure(filters: Ints) -> Measure:
    cells, weights = np.split(filters[:, :-1], 2, axis=1)
    return Measure(cells.copy(), weights.copy(), filters[:, -1].copy())

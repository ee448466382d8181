"""The trained mapping from hulls to joints. It depends on the library alone, and suits any rig."""

from dataclasses import dataclass, fields

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.errors import KinegraphError
from kinegraph_core.runtime.storage import ArrayFormat, Arrays
from pose_estimator.voxels.mixture import Mixture
from pose_estimator.voxels.relevance import RelevanceMachine

FORMAT = ArrayFormat("voxels-model", 1)


@dataclass(frozen=True, eq=False)
class VoxelModel:
    mixture: Mixture
    machine: RelevanceMachine
    mean: Floats
    axes: Floats
    """(components, outputs): the principal components of `examples.target_of`."""

    def target(self, feature: Floats) -> Floats:
        return self.mean + self.machine.predict(feature[None])[0] @ self.axes

    def to_arrays(self) -> Arrays:
        parts = {
            field.name: getattr(part, field.name) for part in (self.mixture, self.machine) for field in fields(part)
        }
        return {**parts, "target_mean": self.mean, "target_axes": self.axes}

    @classmethod
    def from_arrays(cls, arrays: Arrays, name: str) -> "VoxelModel":
        try:
            mixture = Mixture(*(np.asarray(arrays[field.name]) for field in fields(Mixture)))
            machine = RelevanceMachine(*(np.asarray(arrays[field.name]) for field in fields(RelevanceMachine)))
            return cls(mixture, machine, arrays["target_mean"], arrays["target_axes"])
        except KeyError as error:
            raise KinegraphError(f"{name} is incomplete. Train it again with `kinegraph train`.") from error

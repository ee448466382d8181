"""The one interface that every method implements."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from kinegraph_core.arrays import Floats
from kinegraph_core.frames import Estimates, Observation, People, PoseEstimate


class Estimator(ABC):
    """Estimates one person's poses. Every observation is answered once, in order, by `push` or by `flush`."""

    latest: PoseEstimate | None = None
    """The estimate for the last observation, even if it is not final. It flows back to guide the segmentation."""

    neighbours: Sequence[PoseEstimate] = ()
    """The other people's latest bodies. They are set before each `push`."""

    def another(self) -> "Estimator":
        """An estimator for a further person, from a method that declares `several_people`."""
        raise NotImplementedError

    @abstractmethod
    def push(self, observation: Observation) -> list[Estimates]:
        """Take the next observation, and return the results that are now final."""

    def flush(self) -> list[Estimates]:
        """The results that are still held back."""
        return []

    def check_source(self) -> None:
        """At the end of a source, raise a `KinegraphError` if all of it gave nothing to work with."""
        return

    def voxels(self) -> Floats | None:
        """(n, 3): the voxel centres of the last observation's visual hull, from a method that carves one."""
        return None


class CausalEstimator(Estimator):
    """For a method that answers each observation at once."""

    @abstractmethod
    def estimate(self, observation: Observation) -> PoseEstimate | None:
        """None where nobody is seen."""

    def push(self, observation: Observation) -> list[Estimates]:
        self.latest = self.estimate(observation)
        return [People.of(observation.stamp, self.latest)]

"""What every source of keypoints is asked, and answers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from dataclasses import dataclass

from kinegraph_core.arrays import Floats
from kinegraph_core.frames import Observation
from kinegraph_core.images import ImageLike
from silhouette_node.detectors.propagation import PersonView
from silhouette_node.modes import Mode

Detections = list[list[Floats] | None]
"""For each camera, the keypoints of everybody found; None where the source did not look."""


@dataclass(frozen=True, eq=False)
class KeypointRequest:
    observation: Observation
    """With the images, and with whatever silhouettes background subtraction has found."""
    source_time: int
    """Nanoseconds from the source's first frame set."""
    expected: Floats | None = None
    """(KEYPOINTS, 3): about where the person's are in the world; None if that is unknown."""
    mode: Mode = Mode.GUIDED
    """Tells a slow source how often to look."""
    hurried: bool = False
    """Whether the frame set is already late, so that there is no time for slow work."""
    alone: Callable[[int], ImageLike] | None = None
    """Gives a view's image without the other people. It is slow, so ask only for a view that is looked at."""
    hidden: Collection[int] = ()
    """The views in which other people hide too much of this one for a look."""
    crowded: bool = False
    """Whether others overlap with the person. Outlines then miss limbs, so keypoints are wanted for every image."""


class KeypointSource(ABC):
    last_detection = -math.inf
    """When it last found anybody in a search, even in one view alone, in seconds."""

    @abstractmethod
    def people(self, request: KeypointRequest) -> Detections:
        """Requests come in order of time."""

    def person_view(self, view: int) -> PersonView | None:
        """For the last request, the mask of the one person that was found in a view, if the source has masks."""
        return None

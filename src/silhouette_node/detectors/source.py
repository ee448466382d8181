"""What every source of keypoints is asked, and answers."""

from dataclasses import dataclass
from typing import Protocol

from kinegraph_core.arrays import Floats
from kinegraph_core.frames import Observation

Detections = list[list[Floats] | None]
"""For each camera, the keypoints of everybody found; None where the source did not look."""


@dataclass(frozen=True, eq=False)
class KeypointRequest:
    observation: Observation
    """With the images, and with all silhouettes, good or bad."""
    source_time: int
    """Nanoseconds from the source's first frame set."""
    expected: Floats | None
    """(KEYPOINTS, 3): about where the performer's are in the world; None if that is unknown."""
    needy: list[int]
    """The cameras that have an image but no trusted silhouette."""
    hurried: bool = False
    """Whether the frame set is already late, so that there is no time for slow work."""


class KeypointSource(Protocol):
    def people(self, request: KeypointRequest) -> Detections:
        """Requests come in order of time."""

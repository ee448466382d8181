"""What every source of keypoints is asked, and answers."""

from dataclasses import dataclass
from typing import Protocol

from kinegraph_core.arrays import Floats
from kinegraph_core.frames import Observation

Crowd = list[list[Floats] | None]
"""For each camera, the keypoints of everybody found; None where the source did not look."""


@dataclass(frozen=True, eq=False)
class Request:
    observation: Observation
    """With the pictures, and with all silhouettes, good or bad."""
    source_time: int
    """Nanoseconds from the source's first frame set."""
    expected: Floats | None
    """(KEYPOINTS, 3): about where the performer's are in the world; None if that is unknown."""
    needy: list[int]
    """The cameras that have a picture but no trusted silhouette."""
    hurried: bool = False
    """Whether the frame set is already late, so that there is no time for slow work."""


class Source(Protocol):
    def people(self, request: Request) -> Crowd:
        """Requests come in order of time."""

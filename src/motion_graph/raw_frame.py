"""A frame set's result before its post-processing."""

from dataclasses import dataclass

from kinegraph_core.arrays import Floats
from kinegraph_core.frames import SkeletonFrame
from motion_graph.graph.clip_features import ClipFeatures


@dataclass(frozen=True, eq=False)
class RawFrame:
    stamp: int
    frame: SkeletonFrame | None
    """None where nobody was seen."""
    foot_speeds: Floats | None = None
    """For replayed motion: how fast the joints `FEET` move in the library, in m/s."""
    partner: ClipFeatures | None = None
    """For replayed motion: what the partner does in the same frames of the library."""

"""The configuration of the viz stage."""

from dataclasses import dataclass


@dataclass(frozen=True)
class VizConfig:
    fps: float
    """Of the source."""
    pose_delay: float = 0.0
    """The seconds by which a pose may follow its image: the estimator's delay and the look-ahead."""
    overlay_rate: float = 0.0
    """The most overlays a second for each camera; 0 for one per image."""
    labelled: bool = False
    """Whether everybody is drawn in a colour of their own with their ID, even when alone."""

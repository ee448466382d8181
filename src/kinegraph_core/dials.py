"""Values deep inside a stage that a user may turn while it runs. A node has a process to itself, and so one set."""

from dataclasses import dataclass


@dataclass
class Dials:
    """Read them at each use. `kinegraph_ros.node.dynamic_parameters` has their ranges."""

    sensitivity: float = 1.0
    """Divides the difference from the background that is taken for noise."""
    smoothing: float = 0.018
    """The live filter trusts a prediction at constant velocity for about this many seconds."""
    foot_locking: bool = True


DIALS = Dials()

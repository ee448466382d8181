"""Foot contact detection."""

import numpy as np

from kinegraph_core.arrays import Bools, Floats
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.skeleton import JOINT_INDEX

FEET = np.array([[JOINT_INDEX[f"{side}_{part}"] for part in ("ankle", "toe")] for side in ("left", "right")])
# A planted ankle or toe moves slower than this (m/s), and lies less than this (m) above its height in standing.
PLANTED_SPEED, PLANTED_HEIGHT = 0.45, 0.07


def foot_contacts(poses: Floats, later: Floats, elapsed: float) -> Bools:
    """(n, 2): whether the standard body's left and right foot stay planted between two poses."""
    now, then = (joint_positions(STANDARD_BODY, p)[:, FEET] for p in (poses, later))
    low = now[..., 2] < np.array([STANDARD_BODY["ankle_height"], 0.0]) + PLANTED_HEIGHT
    return (low & (np.linalg.norm(then - now, axis=-1) < PLANTED_SPEED * elapsed)).any(axis=-1)

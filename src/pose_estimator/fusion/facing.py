"""From one camera, the detector can take a person's back for their front. Nobody turns round between two frames."""

from dataclasses import replace

import numpy as np

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.body.keypoints import OPPOSITE
from kinegraph_core.body.kinematics import joint_frames
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.skeleton import JOINT_INDEX
from kinegraph_core.frames import Observation

# The chest cannot turn by more than this many radians within the second value's seconds.
_JUMP, _INSTANT = np.radians(110), 0.15
# Across a gap of this many seconds the person may have turned.
_GAP = 0.4


def reversed_frames(times: Floats, poses: Floats) -> Ints:
    """The frames that face the wrong way: in each unbroken track, the minority that sudden half turns set apart."""
    sideways = joint_frames(STANDARD_BODY, poses)[1][:, JOINT_INDEX["chest"], :, 1]
    steps = np.abs(np.diff(times))
    jumps = ((sideways[1:] * sideways[:-1]).sum(axis=1) < np.cos(_JUMP)) & (steps < _INSTANT)
    odd = np.r_[0, np.cumsum(jumps)] % 2 == 1
    tracks = np.split(odd, np.flatnonzero(steps > _GAP) + 1)
    return np.flatnonzero(np.concatenate([one != (one.mean() > 0.5) for one in tracks]))


def turned_round(observation: Observation) -> Observation:
    """The other reading of the same image: left and right exchanged, and near and far."""
    (keypoints,), landmarks = observation.keypoints, observation.landmarks
    return replace(
        observation,
        keypoints=(None if keypoints is None else keypoints[OPPOSITE],),
        landmarks=None if landmarks is None else landmarks[OPPOSITE] * (1, 1, -1),
    )

"""Where the floor lies for one camera, and how tall the people on it are."""

from collections import deque

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.contacts import FEET
from kinegraph_core.body.kinematics import quaternions_of_matrices
from kinegraph_core.body.skeleton import JOINT_INDEX
from kinegraph_core.geometry.camera import Camera
from kinegraph_core.geometry.rotations import matrices_of, product, quaternions_of, vectors_of
from kinegraph_core.optimization.posed import Posed
from pose_estimator.terms.floor_term import SOLES

# The camera's tilt and height follow what each frame says with this time constant, in seconds. At first it is shorter.
_SETTLING = 4.0
# A body counts as upright if the line from its ankles to its neck has this share of its full length, and leans less
# than this many radians.
_STRETCHED, _UPRIGHT = 0.88, 0.7
# The floor is this percentile of the soles' heights in so many frames, which passes over jumps and flight.
_PERCENTILE, _SAMPLES = 40, 90


def sole_height(posed: Posed) -> float:
    return float((posed.spheres[:, 2] - posed.body.radii)[SOLES].min())


def moved_with(pose: Floats, before: Camera, after: Camera) -> Floats:
    """The pose that looks the same from the second camera as this one does from the first."""
    turn, out = after.rotation.T @ before.rotation, pose.copy()
    quaternion = quaternions_of_matrices(turn)
    out[:3] = after.position + turn @ (pose[:3] - before.position)
    out[3:6] = vectors_of(product(quaternion, quaternions_of(pose[3:6])))
    return out


class Ground:
    """Corrects a guessed camera's tilt and height: on average people stand upright, and on the floor.

    Everybody's trackers share it.
    """

    def __init__(self, camera: Camera) -> None:
        self.camera = camera
        self._tilts = self._heights = 0.0
        self._drops: deque[float] = deque(maxlen=_SAMPLES)

    def learn(self, posed: Posed, seconds: float, *, feet_seen: bool) -> None:
        """From a pose in the world of the present `camera`, which stands for so many seconds."""
        camera, body = self.camera, posed.body
        rotation, axis = camera.rotation, posed.joints[JOINT_INDEX["neck"]] - posed.joints[FEET[:, 0]].mean(axis=0)
        length = np.linalg.norm(axis)
        straight = length > _STRETCHED * (body["shin"] + body["thigh"] + body["trunk"])
        if feet_seen and straight and axis[2] > np.cos(_UPRIGHT) * length:
            self._tilts = min(self._tilts + seconds, _SETTLING)
            # A camera is seldom rolled, so only the lean towards it counts.
            lean = np.cross(axis / length, (0, 0, 1)) @ rotation[0]
            rotation = rotation @ matrices_of(seconds / self._tilts * lean * rotation[0]).T
        turned = camera.moved(rotation, camera.position)
        lowest = sole_height(Posed(body, moved_with(posed.pose, camera, turned)))
        if not feet_seen:
            lowest = posed.pose[2] - body.hip_height
        self._drops.append(camera.position[2] - lowest)
        self._heights = min(self._heights + seconds, _SETTLING / 4)
        change = seconds / self._heights * (np.percentile(self._drops, 100 - _PERCENTILE) - camera.position[2])
        self.camera = turned.moved(rotation, camera.position + (0, 0, change))  # noqa: RUF005

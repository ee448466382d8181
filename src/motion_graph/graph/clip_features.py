"""What one character of the library does in each frame, apart from where its clip was recorded."""

from dataclasses import dataclass

import numpy as np

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.body.contacts import FEET
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.poses import centred, heading, wrap_angle
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.motion.library import LIBRARY_FPS, MotionLibrary

# Features are computed this many frames at a time, when one of them is first played.
_BLOCK = 64
_SPEEDS, _TRAVEL, _RELATIVE = (slice(POSE_SIZE + a, POSE_SIZE + b) for a, b in ((0, 4), (4, 7), (7, 11)))
RATES = slice(_SPEEDS.start, _TRAVEL.stop)
"""The columns of a row that grow with the speed of playback."""


@dataclass(frozen=True, eq=False)
class ClipFeatures:
    """One moment of a character with the standard body. Floor vectors and directions are complex numbers."""

    pose: Floats
    """Centred: above the origin, and facing +x."""
    foot_speeds: Floats
    """(4,) in m/s, of the joints `FEET`."""
    velocity: complex
    """In m/s, as the centred character sees it."""
    turning: float
    """In rad/s."""
    position: complex
    """Where the character stands when the performer is centred."""
    facing: complex
    """Its heading then, as a unit vector."""

    @classmethod
    def of(cls, row: Floats) -> "ClipFeatures":
        (forward, left, turning), (x, y, cosine, sine) = row[_TRAVEL].tolist(), row[_RELATIVE].tolist()
        pose = row[:POSE_SIZE].astype(float)
        return cls(pose, row[_SPEEDS], complex(forward, left), turning, complex(x, y), complex(cosine, sine))


class ClipFeatureTable:
    """A row for each frame of the library's `poses` or `partner`. A weighted mean of rows is a row."""

    def __init__(self, library: MotionLibrary, poses: Floats) -> None:
        self._library, self._poses = library, poses
        self._rows = np.empty((len(poses), _RELATIVE.stop), np.float32)
        self._ready: set[int] = set()

    def __getitem__(self, frames: Ints) -> Floats:
        for block in set((frames // _BLOCK).tolist()) - self._ready:
            self._fill(np.arange(block * _BLOCK, min((block + 1) * _BLOCK, len(self._poses))))
            self._ready.add(block)
        return self._rows[frames]

    def _fill(self, frames: Ints) -> None:
        library = self._library
        earlier, later = library.shifted(frames, -1), library.shifted(frames, 1)
        rate = LIBRARY_FPS / np.maximum(later - earlier, 1)
        poses = np.array([self._poses[earlier], self._poses[frames], self._poses[later], library.poses[frames]], float)
        feet = joint_positions(STANDARD_BODY, poses[[0, 2]])[:, :, FEET.ravel()]
        angles, positions = heading(poses), poses[..., 0] + 1j * poses[..., 1]
        velocity = (positions[2] - positions[0]) * rate * np.exp(-1j * angles[1])
        offset, facing = (positions[1] - positions[3]) * np.exp(-1j * angles[3]), np.exp(1j * (angles[1] - angles[3]))
        self._rows[frames] = np.column_stack(
            [
                centred(poses[1]),
                np.linalg.norm(feet[1] - feet[0], axis=-1) * rate[:, None],
                *(velocity.real, velocity.imag, wrap_angle(angles[2] - angles[0]) * rate),
                *(offset.real, offset.imag, facing.real, facing.imag),
            ]
        )

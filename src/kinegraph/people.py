"""What a `Pipeline` gives for each frame set."""

from dataclasses import dataclass, field
from functools import cached_property

from kinegraph.quality.series import sigmas_of
from kinegraph_core.arrays import Floats
from kinegraph_core.body.hands import SIDES, grips_of
from kinegraph_core.body.kinematics import joint_frames, joint_quaternions
from kinegraph_core.body.skeleton import JOINT_NAMES
from kinegraph_core.body.twists import twists_between
from kinegraph_core.frames import SkeletonFrame


class Person:
    """One person at one moment. Joints are named as in joints.csv, in the world frame with z up.

    Attributes:
        id: Counts from 1.
        confidence: From 0 to 1.
        bridged: Whether the person was not seen, and the pose carries their motion on.
        height: In metres.
    """

    def __init__(self, skeleton: SkeletonFrame, previous: SkeletonFrame | None = None) -> None:
        self._skeleton, self._previous = skeleton, previous
        self.id, self.height = skeleton.person, skeleton.body.height
        self.confidence, self.bridged = float(skeleton.confidence), skeleton.bridged

    def __repr__(self) -> str:
        return f"Person(id={self.id}, height={self.height:.2f}, confidence={self.confidence:.2f})"

    @cached_property
    def joints(self) -> dict[str, Floats]:
        """Each joint's position (3,), in metres."""
        return _by_joint(joint_frames(self._skeleton.body, self._skeleton.pose)[0])

    @cached_property
    def sigmas(self) -> dict[str, float]:
        """The RMS distance by which each joint may be off, in metres."""
        return dict(zip(JOINT_NAMES, sigmas_of(self._skeleton).tolist(), strict=True))

    @cached_property
    def rotations(self) -> dict[str, Floats]:
        """Each joint's orientation as a quaternion (x, y, z, w). It is the identity in a T-pose that faces +x."""
        return _by_joint(joint_quaternions(self._skeleton.pose))

    @cached_property
    def velocities(self) -> dict[str, Floats]:
        """Each joint's velocity (3,) since the frame before, in metres a second; zero in a person's first frame."""
        return _by_joint(twists_between(self._previous, self._skeleton)[:, :3])

    @property
    def grips(self) -> dict[str, float]:
        """With the option `hands`: `left` and `right`, from 0 (open) to 1 (closed); NaN for a hand not measured."""
        return dict(zip(SIDES, grips_of(self._skeleton.hands).tolist(), strict=True))

    @property
    def contacts(self) -> dict[str, bool]:
        """Whether `left_foot` and `right_foot` are planted."""
        left, right = (False, False) if self._skeleton.contacts is None else self._skeleton.contacts.tolist()
        return {"left_foot": left, "right_foot": right}


@dataclass(frozen=True, eq=False)
class Frame:
    """The result for one frame set."""

    time: float
    """As it was pushed, in seconds."""
    people: tuple[Person, ...] = ()
    """Those who are in view and reported. The first is the main person only while that person is in view."""
    main: Person | None = field(default=None, repr=False)
    """The main person, or None while they are not in view."""
    others: tuple[int, ...] = ()
    """The IDs of those who are followed but not reported, because the option `people` allows no more."""


def _by_joint(values: Floats) -> dict[str, Floats]:
    return dict(zip(JOINT_NAMES, values, strict=True))

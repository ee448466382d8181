"""Follows one person among the detections of successive frame sets, with the help of their tracked body."""

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.keypoints import keypoint_positions
from kinegraph_core.body.kinematics import sphere_centres
from kinegraph_core.frames import NANOSECONDS, PoseEstimate
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.geometry.capture_volume import stage_centre
from silhouette_node.association.keypoint_matching import Chosen, agreed_on, followed, nearest_to
from silhouette_node.detectors.source import Detections

# All in seconds. An estimate says where the person is for this long.
_FRESH = 0.4
# If the views that were looked at have shown nobody at the estimate for this long, it follows something else.
_UNCONFIRMED = 0.5
# An estimate lags if it is this much older than the frame set before the present one.
_LAGGING = 0.08
# With less confidence than this, an estimate does not say where to look.
_LEAST_CONFIDENCE = 0.1
# The pelvis is carried on by at most this many metres.
_LONGEST_STEP = 0.3
# A limb keeps this share of its last velocity.
_MOMENTUM = 0.75


class PersonFollower:
    """Call `advance` for each frame set.

    Attributes:
        latest: The newest estimate.
        lagging: Whether that is overdue, as it is under load.
        confirmed: When the person was last detected, in seconds.
    """

    def __init__(self, rig: Rig) -> None:
        self._rig, self._centre = rig, stage_centre(rig) if len(rig) > 1 else np.zeros(2)
        self.latest: PoseEstimate | None = None
        self._before: PoseEstimate | None = None
        self._alone: Floats | None = None
        self._hint: tuple[float, Floats] | None = None
        self.lagging, self._time, self.confirmed, self._missed = False, -np.inf, -np.inf, -np.inf

    def advance(self, time: float, tracked: PoseEstimate | None) -> None:
        """A second call for the same time changes nothing."""
        if time == self._time:
            return
        if tracked and (self.latest is None or tracked.stamp != self.latest.stamp):
            self._before, self.latest = self.latest, tracked
        self.lagging = self.latest is not None and self._time - self.latest.stamp / NANOSECONDS > _LAGGING
        self._time = time

    def start_at(self, time: float, points: Floats) -> None:
        """Say where the person's keypoints are in the world, until they have a tracked body."""
        self._hint = time, points

    def spheres(self) -> Floats | None:
        """Those of the tracked body, carried on to the present; None if there is no recent one."""
        latest, before = self.latest, self._before
        if latest is None or abs(age := self._time - latest.stamp / NANOSECONDS) > _FRESH:
            return None
        centres = sphere_centres(latest.body, latest.pose)
        if before and 0 < (step := (latest.stamp - before.stamp) / NANOSECONDS) < _FRESH:
            moved = (centres - sphere_centres(latest.body, before.pose)) * _MOMENTUM * min(age / step, 3.0)
            centres += moved.clip(-_LONGEST_STEP / 2, _LONGEST_STEP / 2)
        return centres

    def expected(self, *, among_people: bool = False) -> Floats | None:
        """The tracked body's keypoints in the world, carried on with its pelvis; None if it cannot be relied on.

        Among people the detector often fails, and a search would only find a neighbour.
        """
        latest, before = self.latest, self._before
        if latest is None and self._hint and self._time - self._hint[0] < _FRESH:
            return self._hint[1]
        if latest is None or abs(age := self._time - latest.stamp / NANOSECONDS) > _FRESH:
            return None
        if (self._missed - self.confirmed > _UNCONFIRMED and not among_people) or latest.confidence < _LEAST_CONFIDENCE:
            return None
        points = keypoint_positions(latest.body, latest.pose)
        if before and 0 < (step := (latest.stamp - before.stamp) / NANOSECONDS) < _FRESH:
            points[:, :2] += np.clip((latest.pose[:2] - before.pose[:2]) * age / step, -_LONGEST_STEP, _LONGEST_STEP)
        return points

    def choose(self, detections: Detections, expected: Floats | None, *, preselected: bool = False) -> Chosen:
        """The person's keypoints in each view. If `preselected`, the source has followed the person itself."""
        if len(self._rig) == 1:
            person = followed(detections[0], self._alone if self._time - self.confirmed < _UNCONFIRMED else None)
            self._alone, chosen = self._alone if person is None else person, [person]
        elif preselected or not any(detections):
            chosen = [found[0] if found else None for found in detections]
        elif expected is None:
            chosen = agreed_on(self._rig, detections, self._centre)
        else:
            chosen = nearest_to(self._rig, detections, expected)
        if any(person is not None for person in chosen):
            self.confirmed = self._time
        elif any(people is not None for people in detections):
            self._missed = self._time
        return chosen

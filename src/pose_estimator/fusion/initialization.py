"""Where a fit can start without an earlier frame: from silhouettes, from keypoints, or from both."""

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.keypoints import KEYPOINT_NAMES, from_layout, keypoint_positions, triangulate_person
from kinegraph_core.body.model import STANDARD_BODY, Body
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.frames import Observation
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.geometry.capture_volume import stage_centre
from kinegraph_core.optimization.local_model import PoseExamples
from kinegraph_core.optimization.posed import Posed
from pose_estimator.fusion.keypoint_lookup import KeypointLookup, height_of, is_enough
from pose_estimator.fusion.lookup import SilhouetteLookup

# Keypoints leave little doubt: their best reading, and one with sides exchanged.
_FROM_KEYPOINTS = 2


class Initializer:
    def __init__(self, rig: Rig, examples: PoseExamples) -> None:
        self._rig, self._by_silhouettes, self._by_keypoints = (
            rig,
            SilhouetteLookup(rig, examples),
            KeypointLookup(examples),
        )

    def guesses(
        self, observation: Observation, body: Body, count: int, *, any_height: bool = False, last: Floats | None = None
    ) -> list[Posed]:
        """Library poses where the performer is; none unless two views give evidence of the same kind.

        Args:
            count: How many to look up by the silhouettes.
            any_height: Whether each has the height that suits it, in place of `body`.
            last: A further pose to move to the silhouettes.
        """
        silhouettes, guesses = observation.silhouettes, []
        if sum(seen is not None for seen in silhouettes) > 1:
            for candidate in self._by_silhouettes.candidates(silhouettes, count):
                pose, height = self._by_silhouettes.locate(candidate, body, silhouettes)
                guesses.append(Posed(Body.of_height(height) if any_height else body, pose))
            if last is not None:
                guesses.append(Posed(body, self._by_silhouettes.locate(last, body, silhouettes)[0]))
        if is_enough(points := triangulate_person(self._rig, observation.keypoints)[0]):
            sized = Body.of_height(height_of(points)) if any_height else body
            guesses += [Posed(sized, pose) for pose in self._by_keypoints.candidates(points, sized, _FROM_KEYPOINTS)]
        return guesses


def standing_keypoints(rig: Rig) -> Observation:
    """The standard body's keypoints where the cameras look, on which to compile kernels before the first frame."""
    pose = np.zeros(POSE_SIZE)
    pose[:2], pose[2] = stage_centre(rig), STANDARD_BODY.hip_height
    points = keypoint_positions(STANDARD_BODY, pose)
    views = [from_layout(KEYPOINT_NAMES, np.c_[camera.project(points), np.ones(len(points))]) for camera in rig]
    return Observation(0, (None,) * len(rig), keypoints=tuple(views))

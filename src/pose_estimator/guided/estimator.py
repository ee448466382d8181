"""The method as an estimator, which holds every observation until the clip has ended."""

from kinegraph_core.frames import Estimates, Observation, People
from pose_estimator.estimator import Estimator
from pose_estimator.guided.synthesizer import MotionSynthesizer


class ClipEstimator(Estimator):
    def __init__(self, synthesizer: MotionSynthesizer) -> None:
        self.synthesizer = synthesizer
        self._observations: list[Observation] = []

    def push(self, observation: Observation) -> list[Estimates]:
        self._observations.append(observation)
        return []

    def flush(self) -> list[Estimates]:
        clip, self._observations = self._observations, []
        if not clip:
            return []
        keypoints = {one.stamp: next(iter(one.keypoints), None) for one in clip}
        turns = {one.stamp: one.camera_rotation for one in clip if one.camera_rotation is not None}
        return [People.of(*solved) for solved in self.synthesizer.solve(keypoints, turns or None).items()]

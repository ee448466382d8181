"""From frame sets to silhouettes and keypoints."""

from dataclasses import replace
from importlib.util import find_spec

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.keypoints import keypoint_positions, triangulate_person
from kinegraph_core.errors import KinegraphError
from kinegraph_core.frames import NANOSECONDS, FrameSet, Observation, PoseEstimate, Silhouette
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.geometry.capture_volume import stage_centre
from kinegraph_core.settings import Settings
from kinegraph_core.sources.take import Take
from silhouette_node.association.keypoint_matching import Chosen, agreed_on, followed, nearest_to, pixels_per_metre
from silhouette_node.association.silhouette_check import GOOD, Trust, agreement
from silhouette_node.detectors.detector import Detector
from silhouette_node.detectors.files import KeypointFiles
from silhouette_node.detectors.landmarks import LandmarkModel
from silhouette_node.detectors.model_file import cached_model
from silhouette_node.detectors.source import Detections, KeypointRequest, KeypointSource
from silhouette_node.segmentation.segmenter import AnySegmenter

# An estimate says where the performer is for this many seconds.
_FRESH = 0.4
# If the views that were looked at have not shown anybody at the estimate for this long, it follows something else.
_UNCONFIRMED = 0.5
# A silhouette that agrees this well with the tracked body is good, whatever a detector says.
_BEYOND_DOUBT = 0.98
# One that agrees less than this with it is withheld at once, unless keypoints vouch for it.
_STRAY = 0.7


class Observer:
    """A segmenter that adds the performer's keypoints, and withholds the silhouettes that contradict them."""

    def __init__(self, rig: Rig, segmenter: AnySegmenter, source: KeypointSource | None) -> None:
        self._rig, self._segmenter, self._source = rig, segmenter, source
        self._centre = stage_centre(rig) if source and len(rig) > 1 else np.zeros(2)
        self._trust = [Trust() for _ in rig]
        self._latest: PoseEstimate | None = None
        self._alone: Floats | None = None
        self._confirmed = self._missed = -np.inf

    def segment(
        self,
        frames: FrameSet,
        expected: PoseEstimate | None = None,
        *,
        source_time: int | None = None,
        hurried: bool = False,
    ) -> Observation:
        """As `Segmenter.segment`. For `source_time` and `hurried`, see `KeypointRequest`."""
        observation = self._segmenter.segment(frames, expected)
        if self._source is None:
            return observation
        time, self._latest = frames.stamp / NANOSECONDS, expected or self._latest
        points = self._expected_points(time)
        strays = self._strays(observation, points)
        needy = [
            view
            for view, (trust, silhouette) in enumerate(zip(self._trust, observation.silhouettes, strict=True))
            if frames.images[view] is not None and (silhouette is None or trust.in_doubt or view in strays)
        ]
        request = KeypointRequest(
            observation, frames.stamp if source_time is None else source_time, points, needy, hurried
        )
        detections = self._source.people(request)
        chosen = self._choose(detections, points, time)
        if any(person is not None for person in chosen):
            self._confirmed = time
        elif any(people is not None for people in detections):
            self._missed = time
        if len(self._rig) == 1:
            # With no second view, nothing says which of the two is wrong where they disagree.
            return replace(observation, keypoints=tuple(chosen))
        for view, good in self._verdicts(observation, chosen, points).items():
            self._trust[view].record(good)
            if good:
                strays.discard(view)
        kept = [
            silhouette if trust.trusted and view not in strays else None
            for view, (trust, silhouette) in enumerate(zip(self._trust, observation.silhouettes, strict=True))
        ]
        # What is left when all other views have failed is seldom sound, and would outweigh the keypoints.
        if sum(seen is not None for seen in kept) == 1 and sum(person is not None for person in chosen) > 1:
            kept = [None] * len(kept)
        return replace(observation, silhouettes=tuple(kept), keypoints=tuple(chosen))

    def _expected_points(self, time: float) -> Floats | None:
        latest = self._latest
        if latest is None or abs(time - latest.stamp / NANOSECONDS) > _FRESH:
            return None
        if self._missed - self._confirmed > _UNCONFIRMED:
            return None
        return keypoint_positions(latest.body, latest.pose)

    def _choose(self, detections: Detections, points: Floats | None, time: float) -> Chosen:
        if len(self._rig) == 1:
            person = followed(detections[0], self._alone if time - self._confirmed < _UNCONFIRMED else None)
            self._alone = self._alone if person is None else person
            return [person]
        return (
            agreed_on(self._rig, detections, self._centre)
            if points is None
            else nearest_to(self._rig, detections, points)
        )

    def _agreement(self, view: int, silhouette: Silhouette, points: Floats, pixels: Floats | None = None) -> float:
        camera = self._rig[view]
        seen = camera.project(points) if pixels is None else pixels
        return agreement(silhouette, seen, pixels_per_metre(camera, points), camera.size)

    def _strays(self, observation: Observation, points: Floats | None) -> set[int]:
        """The views whose silhouettes are far from the tracked body, while keypoints confirm that body."""
        if points is None or abs(observation.stamp / NANOSECONDS - self._confirmed) > _FRESH:
            return set()
        seen = enumerate(observation.silhouettes)
        return {view for view, silhouette in seen if silhouette and self._agreement(view, silhouette, points) < _STRAY}

    def _verdicts(self, observation: Observation, chosen: Chosen, points: Floats | None) -> dict[int, bool]:
        """Whether the silhouette is good, for each view that has keypoints too."""
        place = points if points is not None else triangulate_person(self._rig, chosen)[0]
        return {
            view: self._agreement(view, silhouette, place, person[:, :2]) >= GOOD
            or self._agreement(view, silhouette, place) >= _BEYOND_DOUBT
            for view, (silhouette, person) in enumerate(zip(observation.silhouettes, chosen, strict=True))
            if silhouette is not None and person is not None and np.isfinite(place).any()
        }


def create_source(settings: Settings, take: Take) -> KeypointSource | None:
    """The source that the settings ask for; None without keypoints. A topic needs a node, which makes its own."""
    if not settings.wants_keypoints:
        return None
    if settings.keypoint_topic is not None:
        raise KinegraphError("--keypoint-topic needs the live graph. Use `kinegraph run`, or --keypoint-files.")
    if settings.keypoint_files is not None:
        return KeypointFiles(settings.keypoint_files, take, settings.keypoint_layout)
    if find_spec("ai_edge_litert") is None:
        raise KinegraphError(
            "The keypoint detector is not installed. Run `pip install '.[detector]'` in kinegraph's folder, or pass "
            "OpenPose's JSON with --keypoint-files."
        )
    return Detector(take.rig, LandmarkModel(settings.keypoint_model or cached_model()))

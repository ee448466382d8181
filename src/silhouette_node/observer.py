"""From frame sets to silhouettes and keypoints."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.keypoints import keypoint_positions, triangulate_person
from kinegraph_core.frames import NANOSECONDS, FrameSet, Observation, Observations, People, PoseEstimate, Silhouette
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.geometry.capture_volume import stage_centre
from silhouette_node.association.keypoint_matching import Chosen, agreed_on, followed, nearest_to, pixels_per_metre
from silhouette_node.association.silhouette_check import GOOD, Trust, agreement
from silhouette_node.background.rig_backgrounds import RigBackgrounds
from silhouette_node.detectors.on_demand import SilhouetteDoubt
from silhouette_node.detectors.source import Detections, KeypointRequest, KeypointSource
from silhouette_node.segmentation.segmenter import AnySegmenter, check_sizes

# An estimate says where the performer is for this many seconds.
_FRESH = 0.4
# If the views that were looked at have not shown anybody at the estimate for this long, it follows something else.
_UNCONFIRMED = 0.5
# A silhouette that agrees this well with the tracked body is good, whatever a detector says.
_BEYOND_DOUBT = 0.98
# One that agrees less than this with it is withheld at once, unless keypoints vouch for it.
_STRAY = 0.7


# Live, the detector skips a frame set that is older than this, in seconds, so that the node catches up. But it rests
# no longer than the second value, since delay upstream would silence it for good.
_LATE, _LONGEST_PAUSE = 0.05, 0.1


class Observer:
    """Segments each frame set, adds the person's keypoints, and withholds the silhouettes that contradict them.

    Args:
        source: Makes the source of keypoints when they are first wanted; it gives None if there is none.
        on_demand: Whether keypoints are wanted only while the silhouettes cannot be trusted.
        clock: The time that stamps are counted in, in nanoseconds, if late frame sets must be hurried.
    """

    def __init__(
        self,
        rig: Rig,
        backgrounds: RigBackgrounds,
        segmenter: AnySegmenter,
        source: Callable[[], KeypointSource | None],
        *,
        on_demand: bool = False,
        clock: Callable[[], int] | None = None,
    ) -> None:
        self._rig, self._backgrounds, self._segmenter, self._clock = rig, backgrounds, segmenter, clock
        self._source, self._doubt = cache(source), SilhouetteDoubt() if on_demand else None
        self._trust = [Trust() for _ in rig]
        self._latest: PoseEstimate | None = None
        self._alone: Floats | None = None
        self._confirmed = self._missed = self._worked = -np.inf

    def push(self, frames: FrameSet, tracked: PoseEstimate | None) -> list[Observations]:
        observation = self.observe(frames, tracked)
        return [People.of(frames.stamp, None if observation.is_empty else observation)]

    def flush(self) -> list[Observations]:
        return []

    def observe(self, frames: FrameSet, tracked: PoseEstimate | None = None) -> Observation:
        """`tracked` is the latest estimate, of an earlier frame set."""
        check_sizes(self._rig, frames)
        backgrounds, self._latest = self._backgrounds, tracked or self._latest
        images = tuple(None if view in backgrounds.lacking else one for view, one in enumerate(frames.images))
        usable = replace(frames, images=images)
        backgrounds.follow_light(usable)
        observation = replace(self._segmenter.segment(usable, tracked), images=frames.images)
        backgrounds.warn_of_blindness(self._segmenter.blind, frames.stamp)
        suspect = not backgrounds.prepared or any(self._segmenter.blind) or not all(t.trusted for t in self._trust)
        if self._doubt and not self._doubt.update(observation, tracked, suspect=suspect):
            return observation
        source = self._source()
        return observation if source is None else self._with_keypoints(source, frames, observation)

    def _detect(self, source: KeypointSource, request: KeypointRequest) -> Detections:
        if self._clock is None:
            return source.people(request)
        now = self._clock() / NANOSECONDS
        if now - request.observation.stamp / NANOSECONDS > _LATE and 0 <= now - self._worked < _LONGEST_PAUSE:
            return source.people(replace(request, hurried=True))
        detections, self._worked = source.people(request), self._clock() / NANOSECONDS
        return detections

    def _with_keypoints(self, source: KeypointSource, frames: FrameSet, observation: Observation) -> Observation:
        time = frames.stamp / NANOSECONDS
        points = self._expected_points(time)
        strays = self._strays(observation, points)
        needy = [
            view
            for view, (trust, silhouette) in enumerate(zip(self._trust, observation.silhouettes, strict=True))
            if frames.images[view] is not None and (silhouette is None or trust.in_doubt or view in strays)
        ]
        source_time = frames.stamp if frames.source_time is None else frames.source_time
        detections = self._detect(source, KeypointRequest(observation, source_time, points, needy))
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
            agreed_on(self._rig, detections, stage_centre(self._rig))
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

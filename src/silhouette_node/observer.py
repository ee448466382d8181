"""From frame sets to one person's silhouettes and keypoints."""

from collections.abc import Callable
from dataclasses import replace
from itertools import zip_longest

import cv2
import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.keypoints import triangulate_person
from kinegraph_core.frames import (
    NANOSECONDS,
    Estimates,
    FrameSet,
    Observation,
    Observations,
    People,
    PoseEstimate,
    Silhouette,
)
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.geometry.triangulation import intersect_rays
from silhouette_node.association.company import Company
from silhouette_node.association.following import PersonFollower
from silhouette_node.association.keypoint_matching import pixels_per_metre
from silhouette_node.association.scout import Newcomer
from silhouette_node.background.rig_backgrounds import RigBackgrounds
from silhouette_node.detectors.source import Detections, KeypointRequest, KeypointSource
from silhouette_node.ignored.masks import painted_over, with_unknown
from silhouette_node.modes import Mode, ModeSelector
from silhouette_node.segmentation.guided import GuidedSegmenter, overlap_of
from silhouette_node.segmentation.occlusion import checked_by_keypoints
from silhouette_node.segmentation.segmenter import AnySegmenter, Segmenter, check_sizes

# Blobs are not searched for while the detector has seen the person within so many seconds.
_GUIDING = 0.25
# Live, a detector that runs in the call skips a frame set that is older than this, so that the node catches up. But
# it rests no longer than the second value, since delay upstream would silence it for good.
_LATE, _LONGEST_PAUSE = 0.05, 0.1
# Live and among people, a frame set that comes this late puts the detector to rest for the second value's time.
_LATE_IN_COMPANY, _SPARED = 0.012, 0.5
# Occluders are marked this many metres around the tracked body.
_OCCLUDER_MARGIN = 0.2
# Occluders are learned from a body that is tracked with more confidence than this.
_WELL_SEEN = 0.5
# Somebody whom the detector has found in any view is taken to be there for this many seconds.
_GLIMPSE = 1.5


class Observer:
    """Segments by background subtraction alone while that can be trusted, and else with the detector's help.

    Args:
        on_demand: Whether keypoints are wanted only while the silhouettes cannot be trusted.
        clock: The time that stamps are counted in, in nanoseconds, if late frame sets must be hurried.
    """

    def __init__(
        self,
        rig: Rig,
        backgrounds: RigBackgrounds,
        segmenter: AnySegmenter,
        source: KeypointSource | None,
        *,
        on_demand: bool = False,
        clock: Callable[[], int] | None = None,
    ) -> None:
        self._rig, self._backgrounds, self._segmenter, self._clock = rig, backgrounds, segmenter, clock
        self._source, self._on_demand, self._modes = source, on_demand, ModeSelector()
        self.follower = PersonFollower(rig if source else Rig(()))
        self._guided: dict[int, GuidedSegmenter] = {}
        self._worked, self._has_had_company = -np.inf, False
        self._late_at, self._sparing = -np.inf, False

    def push(self, frames: FrameSet, tracked: Estimates | None) -> list[Observations]:
        """For a method that follows one person, whoever else is there."""
        observation = self.observe(frames, tracked.main if tracked else None)
        if observation.is_empty:
            return [People(frames.stamp, untracked=int(self.has_glimpsed(frames.stamp)))]
        return [People.of(frames.stamp, observation)]

    def flush(self) -> list[Observations]:
        return []

    def has_glimpsed(self, stamp: int) -> bool:
        """Whether a search has lately found somebody, if only in one view."""
        return self._source is not None and 0 <= stamp / NANOSECONDS - self._source.last_detection < _GLIMPSE

    def centre(self, observation: Observation) -> Floats:
        """About where the observed person is in the world; NaN if fewer than two views show them."""
        seen = [
            (camera, _middle(silhouette) if points is None and silhouette else np.nanmean(np.array(points)[:, :2], 0))
            for camera, silhouette, points in zip_longest(self._rig, observation.silhouettes, observation.keypoints)
            if silhouette or points is not None
        ]
        if len(seen) < 2:
            return np.full(3, np.nan)
        rays = np.array([camera.rays(pixel[None]) for camera, pixel in seen])
        return np.asarray(intersect_rays(np.array([camera.position for camera, _ in seen]), rays)[0])

    def start_at(self, stamp: int, newcomer: Newcomer) -> None:
        if isinstance(self._segmenter, Segmenter):
            self._segmenter.start_at(stamp, newcomer.centre)
        if newcomer.points is not None:
            self.follower.start_at(stamp / NANOSECONDS, newcomer.points)
            self._modes.assist(stamp / NANOSECONDS)

    def observe(
        self, frames: FrameSet, tracked: PoseEstimate | None = None, company: Company | None = None
    ) -> Observation:
        """`tracked` is the latest estimate, of an earlier frame set. In company, silhouettes may hold others too."""
        check_sizes(self._rig, frames)
        self.follower.advance(frames.stamp / NANOSECONDS, tracked)
        if company and not self._has_had_company:
            # The silhouettes were judged while somebody else was in them, or was painted over them.
            self._has_had_company, self._modes = True, ModeSelector()
            self._modes.assist(frames.stamp / NANOSECONDS)
        delay = (self._clock() - frames.stamp) / NANOSECONDS if self._clock and self._backgrounds.prepared else 0.0
        if delay > _LATE_IN_COMPANY or (delay and self.follower.lagging):
            self._late_at = frames.stamp
        self._sparing = (
            company is not None and self._has_had_company and 0 <= frames.stamp - self._late_at < _SPARED * NANOSECONDS
        )
        observation = self._observed(frames, tracked, company)
        if any(mask is not None for mask in frames.ignored):
            pairs = zip(observation.silhouettes, frames.ignored, strict=True)
            known = [one if one is None or mask is None else with_unknown(one, mask) for one, mask in pairs]
            observation = replace(observation, silhouettes=tuple(known))
        return observation

    def _observed(self, frames: FrameSet, tracked: PoseEstimate | None, company: Company | None) -> Observation:
        if self._source is None or self._sparing:
            return self._subtracted(frames, tracked, company)
        time, follower = frames.stamp / NANOSECONDS, self.follower
        crowded = company.crowded_views if company else []
        guiding = self._mode(time) is Mode.GUIDED and self._guided and 0 <= time - follower.confirmed < _GUIDING
        blank = Observation(frames.stamp, (None,) * len(self._rig), frames.images)
        observation = blank if guiding else self._subtracted(frames, tracked, company)
        anything = not observation.is_empty or any(self._segmenter.blind)
        self._modes.note_fit(time, tracked, anything_seen=anything, crowded=bool(crowded))
        if (mode := self._mode(time)) is Mode.SUBTRACTION and observation.is_empty:
            return observation

        # Under load the estimate lags. The detector then follows the person better by itself.
        points, lagging = (
            follower.expected(among_people=bool(crowded)),
            bool(guiding and follower.lagging and not crowded),
        )
        source_time = frames.stamp if frames.source_time is None else frames.source_time
        request = KeypointRequest(observation, source_time, None if lagging else points, mode)
        if company:
            request = replace(
                request, alone=company.image_without_others, hidden=company.hidden_views, crowded=bool(crowded)
            )
        chosen = follower.choose(self._detect(self._source, request), points, preselected=lagging)
        if company and points is not None:
            chosen = company.with_hidden_doubted(chosen, points)
        if len(self._rig) == 1:
            # With no second view, nothing says which of the two is wrong where they disagree.
            return replace(observation, keypoints=tuple(chosen))
        place = triangulate_person(self._rig, chosen)[0] if points is None and follower.confirmed == time else points
        if place is None or not np.isfinite(place).any():
            return replace(observation, keypoints=tuple(chosen))
        views = range(len(self._rig))
        guided = [
            self._guided_silhouette(self._source, view, observation, chosen[view], place, company) for view in views
        ]
        # A new mask may just have changed the mode.
        if self._mode(time) is not Mode.GUIDED or not any(guided):
            guided = [self._checked_silhouette(self._source, view, observation, chosen[view], place) for view in views]
        for view in crowded if self._backgrounds.prepared else ():
            if guided[view] is None:
                guided[view] = self._subtracted(_only(frames, view), tracked, company).silhouettes[view]
        return replace(observation, silhouettes=tuple(guided), keypoints=tuple(chosen))

    def _mode(self, time: float) -> Mode:
        mode = self._modes.mode(time) if self._backgrounds.prepared else Mode.GUIDED
        return Mode.ASSISTED if mode is Mode.SUBTRACTION and not self._on_demand else mode

    def _subtracted(self, frames: FrameSet, tracked: PoseEstimate | None, company: Company | None) -> Observation:
        backgrounds = self._backgrounds
        images = tuple(None if view in backgrounds.lacking else one for view, one in enumerate(frames.images))
        if frames.ignored:
            images = tuple(
                image if image is None or mask is None else painted_over(image, mask, model)
                for image, mask, model in zip(images, frames.ignored, backgrounds.models, strict=True)
            )
        usable = replace(frames, images=images)
        backgrounds.follow_light(usable)
        if company and (latest := self.follower.latest) and isinstance(self._segmenter, Segmenter):
            return replace(self._segmenter.around(usable, latest, company.own_spheres), images=frames.images)
        observation = replace(self._segmenter.segment(usable, tracked), images=frames.images)
        backgrounds.warn_of_blindness(self._segmenter.blind, frames.stamp)
        return observation

    def _guided_silhouette(
        self,
        source: KeypointSource,
        view: int,
        observation: Observation,
        keypoints: Floats | None,
        place: Floats,
        company: Company | None,
    ) -> Silhouette | None:
        """By the detector's mask, if there is one. A new mask also puts background subtraction to the test."""
        image, camera, backgrounds = observation.images[view], self._rig[view], self._backgrounds
        if keypoints is None or image is None or (person := source.person_view(view)) is None:
            return None
        if not person.fresh and self._mode(observation.stamp / NANOSECONDS) is not Mode.GUIDED:
            return None
        if view not in self._guided:
            models = backgrounds.empty_room(view), backgrounds.learned(view, image)
            self._guided[view] = GuidedSegmenter(*models, backgrounds.occluders[view])
        latest, time = self.follower.latest, observation.stamp / NANOSECONDS
        well_seen = latest is not None and latest.confidence > _WELL_SEEN and not self.follower.lagging
        tracked = camera.project(place) if np.isfinite(place).all() else None
        others = company.views[view].others_of(company.person) if company else []
        guided, overlap, hidden = self._guided[view].segment(
            image, person, tracked, pixels_per_metre(camera, place), well_seen=well_seen, others=others
        )
        if guided and person.fresh and self._mode(time) is not Mode.GUIDED and not company:
            # Subtraction may be right around the person, and yet have taken something else for them.
            overlap = min(overlap, overlap_of(observation.silhouettes[view], guided, camera.size))
        self._modes.note_mask(time, overlap, 0.0 if others else hidden)
        return guided

    def _checked_silhouette(
        self, source: KeypointSource, view: int, observation: Observation, keypoints: Floats | None, place: Floats
    ) -> Silhouette | None:
        """Subtraction's silhouette, with its unknown pixels."""
        if (silhouette := observation.silhouettes[view]) is None:
            return None
        camera, occluders = self._rig[view], self._backgrounds.occluders[view]
        if keypoints is not None and source.person_view(view) is None:
            skeletons = [keypoints, camera.project(place)]
            return checked_by_keypoints(silhouette, skeletons, pixels_per_metre(camera, place), camera.size)
        if not occluders.found:
            return silhouette
        return occluders.marked_in(
            silhouette, camera.project(place), _OCCLUDER_MARGIN * pixels_per_metre(camera, place)
        )

    def _detect(self, source: KeypointSource, request: KeypointRequest) -> Detections:
        if self._clock is None:
            return source.people(request)
        now = self._clock() / NANOSECONDS
        late = now - request.observation.stamp / NANOSECONDS > _LATE and 0 <= now - self._worked < _LONGEST_PAUSE
        if late:
            return source.people(replace(request, hurried=True))
        detections, self._worked = source.people(request), self._clock() / NANOSECONDS
        return detections


def _middle(silhouette: Silhouette) -> Floats:
    moments = cv2.moments(silhouette.mask[::2, ::2])
    return 2 * np.divide((moments["m10"], moments["m01"]), moments["m00"] + 1e-9) + (silhouette.left, silhouette.top)


def _only(frames: FrameSet, view: int) -> FrameSet:
    return replace(frames, images=tuple(image if index == view else None for index, image in enumerate(frames.images)))

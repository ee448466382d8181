"""The one place that decides who is who: it starts and ends tracks, and shares each image out among them."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import Enum, auto

import cv2
import numpy as np

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.body.keypoints import keypoint_positions
from kinegraph_core.config import MOST_PEOPLE, Pointer
from kinegraph_core.frames import NANOSECONDS, Estimates, FrameSet, Observation, Observations, People, Silhouette
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.geometry.capture_volume import stage_centre
from silhouette_node.association.clothing import Clothing
from silhouette_node.association.company import Company
from silhouette_node.association.identities import Identities, MainPerson, Traits
from silhouette_node.association.ownership import Figure, Ownership
from silhouette_node.association.scout import Newcomer, Scout, body_mask
from silhouette_node.background.rig_backgrounds import RigBackgrounds
from silhouette_node.observer import Observer as MultiViewObserver
from silhouette_node.single_view import SingleViewObserver, SingleViewScout

# All in seconds. A track ends when it has had no pose for this long and for so many frame sets, as poses may lag.
_LOST, _LOST_FRAMES = 0.5, 12
# Colours are learned this often while they are new, for the third value's time, and then at the second period.
_EARLY_PERIOD, _LATE_PERIOD, _NEW = 0.1, 1.0, 0.6
# Silhouettes alone prove a person if a body fits them with this confidence, within so many estimates.
_PROOF, _TRIAL_FITS = 0.75, 4
# Among people, a track that fits worse than this for so many seconds is nobody.
_POOR, _POOR_TIME = 0.3, 1.5
# The weight of each estimate in a track's mean confidence.
_CONFIDENCE_RATE = 0.2
# What a track observes lies within so many metres of its pelvis, plus this many for each second since its estimate.
_LONGEST_STEP, _TOP_SPEED = 0.8, 2.5
# A view shows nobody where less than this share of a body's spheres lies on foreground.
_LEAST_SHOWN = 0.12
# Two tracks whose bodies lie closer than this on average, in metres, follow one person. The less sure one ends.
_DUPLICATE = 0.17
# At the limit, a newcomer replaces the furthest person if they are this many metres nearer to the stage's centre.
_NEARER = 0.5
# In metres, from the highest keypoint to the top of the head.
_ABOVE_EARS = 0.12

_log = logging.getLogger(__name__)


Observer = MultiViewObserver | SingleViewObserver


class TrackState(Enum):
    TENTATIVE = auto()
    """Only silhouettes show it, beside other people. The tracker has yet to show that a body fits them."""
    CONFIRMED = auto()


@dataclass(eq=False)
class _Track:
    observer: Observer
    state: TrackState
    born: float
    centre: Floats | None = None
    clothing: Clothing = field(default_factory=Clothing)
    learned_at: float = -np.inf
    fitted_at: float = -np.inf
    """The time of its latest estimate."""
    fits: int = 0
    frames_without_fit: int = 0
    poor_since: float = np.inf
    confidence: float = 0.0
    """A running mean."""
    proven: bool = False
    """Whether a body has fitted it well. Until then it may be on the wrong thing, and may move to the right one."""


class Associator:
    """Keeps a track, with an observer of its own, for each person.

    While there is nobody, one observer searches every frame set. Beside tracked people, a scout searches what is left.
    """

    def __init__(
        self,
        rig: Rig,
        backgrounds: RigBackgrounds,
        create_observer: Callable[[], Observer],
        scout: Scout | SingleViewScout,
        pointer: Pointer | None = None,
    ) -> None:
        self._rig, self._backgrounds, self._create_observer, self._scout = rig, backgrounds, create_observer, scout
        self._identities, self._main, self._centre = (
            Identities(),
            MainPerson(rig, pointer),
            stage_centre(rig) if len(rig) > 1 else rig[0].position[:2],
        )
        self._tracks: dict[int, _Track] = {}
        self._seeker: Observer | None = create_observer()
        self._refused_at = -np.inf

    def push(self, frames: FrameSet, tracked: Estimates | None) -> list[Observations]:
        time, self._rig = frames.stamp / NANOSECONDS, Rig((frames.camera,)) if frames.camera else self._rig
        for person, track in self._tracks.items():
            self._update(person, track, time, tracked)
        figures = {person: figure for person, track in self._tracks.items() if (figure := _figure(track))}
        for person in self._ended(time, figures):
            self._end(person, time)
            figures.pop(person, None)
        if (
            figures.keys() == self._tracks.keys()
            and figures
            and (found := self._scout.search(frames, [*figures.values()]))
        ):
            self._admit(found, frames.stamp)
        observed = self._observe(frames, figures) if self._tracks else self._seek(frames)
        confirmed = {
            person: track.centre for person, track in self._tracks.items() if track.state is TrackState.CONFIRMED
        }
        self._main.update(time, confirmed)
        entries = [
            replace(observation, person=person, tentative=person not in confirmed)
            for person, observation in sorted(observed.items(), key=lambda item: item[0] != self._main.person)
            if not observation.is_empty
        ]
        glimpsed = not entries and any(one.has_glimpsed(frames.stamp) for one in self._observers())
        untracked = int(glimpsed or 0 <= time - self._refused_at < _LATE_PERIOD)
        return [People(frames.stamp, tuple(entries), untracked, self._main.person)]

    def flush(self) -> list[Observations]:
        return []

    def _observers(self) -> list[Observer]:
        return [track.observer for track in self._tracks.values()] or ([self._seeker] if self._seeker else [])

    def _update(self, person: int, track: _Track, time: float, tracked: Estimates | None) -> None:
        """Take in the track's latest estimate."""
        estimate = tracked.entry_of(person) if tracked else None
        if estimate and estimate.stamp / NANOSECONDS < track.born:
            estimate = None
        track.observer.follower.advance(time, estimate)
        track.frames_without_fit += 1
        if estimate is None or estimate.stamp / NANOSECONDS == track.fitted_at:
            return
        track.fitted_at, track.centre = estimate.stamp / NANOSECONDS, estimate.pose[:3]
        track.fits, track.frames_without_fit = track.fits + 1, 0
        track.poor_since = min(track.poor_since, time) if estimate.confidence < _POOR else np.inf
        track.confidence += _CONFIDENCE_RATE * (estimate.confidence - track.confidence)
        track.proven |= estimate.confidence > _PROOF
        if track.state is TrackState.TENTATIVE and track.proven:
            track.state = TrackState.CONFIRMED
            self._scout.hurry()
        if track.state is TrackState.CONFIRMED:
            self._identities.confirm(person)

    def _ended(self, time: float, figures: dict[int, Figure]) -> list[int]:
        """The tracks that have lost their person, never had one, or follow another track's."""
        ended: list[int] = []
        for person, track in self._tracks.items():
            lost = abs(time - max(track.fitted_at, track.born)) > _LOST and track.frames_without_fit > _LOST_FRAMES
            failed = track.state is TrackState.TENTATIVE and track.fits >= _TRIAL_FITS
            poor_for = time - track.poor_since
            nobody = len(self._tracks) > 1 and poor_for > _POOR_TIME
            surer = [one for other, one in figures.items() if self._tracks[other].confidence > track.confidence]
            twice = person in figures and any(
                np.linalg.norm(one.centres - figures[person].centres, axis=1).mean() < _DUPLICATE for one in surer
            )
            if lost or failed or nobody or twice:
                ended.append(person)
        return ended

    def _end(self, person: int, time: float) -> None:
        track = self._tracks.pop(person)
        latest = track.observer.follower.latest
        if latest and track.state is TrackState.CONFIRMED:
            self._identities.release(person, Traits(time, track.clothing, track.centre, latest.body.height))
        else:
            self._identities.release(person, None)
        if not self._tracks and track.state is TrackState.CONFIRMED:
            # It knows the room and the person's colours, and has begun to search.
            self._seeker = track.observer

    def _seek(self, frames: FrameSet) -> dict[int, Observation]:
        """With nobody tracked, whatever shows is taken for a person."""
        self._seeker = seeker = self._seeker or self._create_observer()
        if (observation := seeker.observe(frames)).is_empty:
            return {}
        self._seeker = None
        return {
            self._start(
                seeker, TrackState.CONFIRMED, Newcomer(seeker.centre(observation), observation), frames.stamp
            ): observation
        }

    def _admit(self, newcomer: Newcomer, stamp: int) -> None:
        time = stamp / NANOSECONDS
        if len(self._tracks) >= MOST_PEOPLE and not (newcomer.points is not None and self._make_room(newcomer, time)):
            return
        observer, detected = self._create_observer(), newcomer.points is not None
        observer.start_at(stamp, newcomer)
        self._start(observer, TrackState.CONFIRMED if detected else TrackState.TENTATIVE, newcomer, stamp)

    def _make_room(self, newcomer: Newcomer, time: float) -> bool:
        if self._refused_at == -np.inf:
            _log.warning("warning: more than %d people are in view, so only the nearest are tracked.", MOST_PEOPLE)
        self._refused_at = time
        distances = {
            person: float(np.linalg.norm(track.centre[:2] - self._centre))
            for person, track in self._tracks.items()
            if person != self._main.person and track.centre is not None
        }
        furthest = max(distances, key=lambda person: distances[person])
        if nearer := bool(np.linalg.norm(newcomer.centre[:2] - self._centre) < distances[furthest] - _NEARER):
            self._end(furthest, time)
        return nearer

    def _start(self, observer: Observer, state: TrackState, newcomer: Newcomer, stamp: int) -> int:
        centre = newcomer.centre if np.isfinite(newcomer.centre).all() else None
        track = _Track(observer, state, stamp / NANOSECONDS, centre)
        track.clothing.learn(newcomer.observation)
        height = None if centre is None or len(self._rig) < 2 else _height(self._rig, newcomer.observation, centre)
        if newcomer.points is not None and len(self._rig) > 1:
            height = float(newcomer.points[:, 2].max()) + _ABOVE_EARS
        person = self._identities.identify(Traits(track.born, track.clothing, centre, height))
        self._tracks[person] = track
        if state is TrackState.CONFIRMED:
            self._scout.hurry()
        return person

    def _observe(self, frames: FrameSet, figures: dict[int, Figure]) -> dict[int, Observation]:
        """A person with a tracked body shares the pixels with the others. One without sees what they leave."""
        time, cameras = frames.stamp / NANOSECONDS, zip(self._rig, frames.images, self._backgrounds.models, strict=True)
        sure = {person: one for person, one in figures.items() if self._tracks[person].state is TrackState.CONFIRMED}
        views = {
            view: Ownership(camera, image, model, sure)
            for view, (camera, image, model) in enumerate(cameras)
            if image is not None and len(sure) > 1
        }
        observed = {}
        for person, track in self._tracks.items():
            latest, others = track.observer.follower.latest, [one for other, one in sure.items() if other != person]
            if others and person in sure:
                observed[person] = track.observer.observe(frames, latest, Company(person, sure[person].centres, views))
                continue
            ignored = frames.ignored or (None,) * len(self._rig)
            masks = tuple(
                body_mask(camera, others, own) for camera, own in zip(self._rig, ignored, strict=True) if others
            )
            observed[person] = track.observer.observe(replace(frames, ignored=masks or frames.ignored), latest)
        for person, track in self._tracks.items():
            if views and person in sure:
                gone = _has_vanished(self._rig, observed[person], sure[person])
            else:
                gone = track.proven and _has_jumped(track, observed[person], time)
            if gone:
                observed[person] = Observation(frames.stamp, (None,) * len(self._rig), frames.images)
        present = [person for person in sure if not observed[person].is_empty]
        for view, ownership in views.items():
            divided = ownership.divided({one: observed[one].silhouettes[view] for one in present})
            for person in present:
                own = observed[person].silhouettes
                observed[person] = replace(
                    observed[person], silhouettes=(*own[:view], divided[person], *own[view + 1 :])
                )
        for person, track in self._tracks.items():
            if abs(time - track.learned_at) > (_EARLY_PERIOD if time - track.born < _NEW else _LATE_PERIOD):
                track.learned_at, own = time, observed[person].silhouettes
                # Where people overlap, the colours themselves have divided the pixels, and would confirm their errors.
                clear = tuple(
                    None if view in views and views[view].is_crowded(person) else one for view, one in enumerate(own)
                )
                track.clothing.learn(replace(observed[person], silhouettes=clear if any(clear) else own))
        return observed


def _has_vanished(rig: Rig, observation: Observation, figure: Figure) -> bool:
    """Whether at least as many views show the empty room where the body should be as show anything there."""
    if sum(found is not None for found in observation.keypoints) >= min(len(rig), 2):
        return False
    shares = []
    for camera, silhouette, image in zip(rig, observation.silhouettes, observation.images, strict=True):
        pixels = camera.project(figure.centres)[camera.sees(figure.centres)].astype(int)
        if image is not None and len(pixels) > len(figure.centres) / 3:
            shares.append(_share_on(silhouette, pixels) if silhouette else 0.0)
    return 2 * sum(share < _LEAST_SHOWN for share in shares) >= len(shares) > 0


def _share_on(silhouette: Silhouette, pixels: Ints) -> float:
    """Of the pixels, the share that is foreground or unknown."""
    local = pixels - (silhouette.left, silhouette.top)
    x, y = local[((local >= 0) & (local < silhouette.mask.shape[::-1])).all(axis=1)].T
    shown = silhouette.mask[y, x] if silhouette.unknown is None else silhouette.mask[y, x] | silhouette.unknown[y, x]
    return np.count_nonzero(shown) / len(pixels)


def _has_jumped(track: _Track, observation: Observation, time: float) -> bool:
    """Whether the track's observer, having lost its person, has found somebody else."""
    if track.centre is None or observation.is_empty:
        return False
    way = np.linalg.norm((track.observer.centre(observation) - track.centre)[:2])
    return bool(way > _LONGEST_STEP + _TOP_SPEED * abs(time - track.fitted_at))


def _figure(track: _Track) -> Figure | None:
    latest, centres = track.observer.follower.latest, track.observer.follower.spheres()
    if latest is None or centres is None or latest.stamp / NANOSECONDS < track.born:
        return None
    return Figure(centres, latest.body.radii, track.clothing, keypoint_positions(latest.body, latest.pose))


def _height(rig: Rig, observation: Observation, centre: Floats) -> float | None:
    """Of the top of the head above the floor, by the views that show it; right for somebody who walks in."""
    heights = []
    for camera, silhouette in zip(rig, observation.silhouettes, strict=True):
        if silhouette and silhouette.top > 0:
            x, y, width, _ = cv2.boundingRect(silhouette.mask)
            ray = camera.rays(np.array([silhouette.left + x + width / 2, silhouette.top + y]))
            heights.append(
                camera.position[2] + ray[2] * np.linalg.norm((centre - camera.position)[:2]) / np.hypot(*ray[:2])
            )
    return float(np.median(heights)) if heights else None

"""Runs the landmark model on a rig's views in turn, and carries each detection on by optical flow in between."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from functools import partial
from itertools import chain, count, islice
from typing import NamedTuple

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.keypoints import HIPS, KEYPOINT_INDEX, SHOULDERS
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.frames import NANOSECONDS, Observation, Silhouette
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_core.geometry.capture_volume import stage_centre
from kinegraph_core.images import ImageLike
from silhouette_node.association.keypoint_matching import agreed_on, nearest_to, pixels_per_metre
from silhouette_node.detectors.landmarks import Detection, LandmarkModel, Roi
from silhouette_node.detectors.propagation import CarriedDetection, PersonView
from silhouette_node.detectors.search import ADULT_WINDOW, PRESENT, endless_search, settled, window_at, window_on
from silhouette_node.detectors.source import Detections, KeypointRequest, KeypointSource
from silhouette_node.modes import Mode

# Each view is looked at about this often, in seconds.
_PERIODS = {Mode.SUBTRACTION: 6.0, Mode.ASSISTED: 0.35, Mode.GUIDED: 0.3}
# A detection is carried on for at most this many seconds. If the flow has cost its keypoints this share of their
# confidence, the person is no longer there.
_LONGEST_CARRY, _MOST_LOSS = 0.45, 0.85
# A view whose keypoints have lost all confidence in the flow is due this many times sooner. A look may come this share
# of its interval early, since frames seldom fall on the very moment.
_HASTE, _EARLY = 2.0, 0.15
# Flow cannot follow a limb between frames that lie more seconds apart than this, so every image is looked at.
_LONGEST_STEP = 0.075
# The errors of the flow add up frame by frame, so there are at least so many looks for each frame set.
_LOOKS = 0.33
# A view is looked at if it shows this share of the expected keypoints, and shows the person whole with that one.
_IN_VIEW, _WHOLE = 0.2, 0.55
# A search tries so many windows in its first frame set, and in each later one.
_FIRST_TRIES, _TRIES = 40, 1
# The floor is searched outwards from the stage's centre, on a spiral with so many places of so many square metres.
_PLACES, _AREA, _GOLDEN_ANGLE = 120, 0.8, 2.39996
_KNEES = [KEYPOINT_INDEX[name] for name in ("left_knee", "right_knee")]

Found = dict[int, Detection | None]
"""For each view that was looked at, the person, or None if they were not there."""
Images = dict[int, ImageLike]


class _Latest(NamedTuple):
    time: float
    window: Roi
    carried: CarriedDetection

    @property
    def has_legs(self) -> bool:
        return bool(self.carried.own_view.keypoints[_KNEES, 2].any())


class MultiViewDetector(KeypointSource):
    """Finds and follows one person.

    Args:
        worker: Runs the model beside the caller, who then never waits for it, and gets each detection a frame or two
            late. Only the first search is waited for, so that a track does not start on something else. With None
            the model runs in the call.
    """

    def __init__(self, rig: Rig, model: LandmarkModel, worker: Executor | None = None) -> None:
        self._rig, self._model, self._worker = rig, model, worker
        self._centre = np.r_[stage_centre(rig), STANDARD_BODY.hip_height]
        self._last_place, self._search, self._tries, self._turn = self._centre, self._windows(), _FIRST_TRIES, 0
        self._looked = np.full(len(rig), -np.inf)
        self._time = self._step = 0.0
        self._latest: dict[int, _Latest] = {}
        self._views: dict[int, PersonView] = {}
        self._pending: tuple[float, Future[Found]] | None = None

    def people(self, request: KeypointRequest) -> Detections:
        time = request.observation.stamp / NANOSECONDS
        images = {view: image for view, image in enumerate(request.observation.images) if image is not None}
        self._step, self._time = time - self._time, time
        looked = self._collect()
        self._latest = {view: one for view, one in self._latest.items() if 0 <= time - one.time <= _LONGEST_CARRY}
        if self._pending is None and (planned := self._plan(request, images, time)):
            job, views = planned
            shown = {view: request.alone(view) if request.alone else images[view] for view in views}
            if self._worker and (self._turn or request.expected is not None):
                self._pending = time, self._worker.submit(job, {view: one.copy() for view, one in shown.items()})
            else:
                # The worker may still be running the model for the detector that this one has replaced.
                looked = self._keep(time, self._worker.submit(job, shown).result() if self._worker else job(shown))
        self._views = {}
        for view, (at, _, carried) in self._latest.items():
            if view in images and (
                request.mode is Mode.GUIDED or (request.crowded and request.mode is Mode.ASSISTED) or looked.get(view)
            ):
                seen = carried.own_view if at == time else carried.view(images[view])
                if carried.loss < _MOST_LOSS:
                    self._views[view] = seen._replace(fresh=bool(looked.get(view)))
        return [
            [self._views[view].keypoints] if view in self._views else [] if view in looked else None
            for view in range(len(self._rig))
        ]

    def without_worker(self) -> tuple["MultiViewDetector", Executor | None]:
        """A new detector whose `search` the caller must run on this one's worker, if it has one; and that worker."""
        other = MultiViewDetector(self._rig, self._model)
        # A long search would keep the worker from those who are tracked.
        other._tries = _TRIES if self._worker else _FIRST_TRIES
        return other, self._worker

    def search(self, observation: Observation, *, thorough: bool) -> Detections:
        """Look for anybody at once: at the silhouettes, and if `thorough` also in windows all over the images."""
        images = {view: image for view, image in enumerate(observation.images) if image is not None}
        self._time = observation.stamp / NANOSECONDS
        found = self._found_anew(observation.silhouettes, thorough, images)
        return [[one.keypoints] if (one := found.get(view)) else [] for view in range(len(self._rig))]

    def person_view(self, view: int) -> PersonView | None:
        return self._views.get(view)

    def _collect(self) -> Found:
        if self._pending is None or not self._pending[1].done():
            return {}
        (time, future), self._pending = self._pending, None
        return self._keep(time, future.result())

    def _keep(self, time: float, found: Found) -> Found:
        for view, one in found.items():
            if one and one.mask:
                self._latest[view] = _Latest(time, one.window, CarriedDetection(one.keypoints, one.mask))
        return found

    def _plan(
        self, request: KeypointRequest, images: Images, time: float
    ) -> tuple[Callable[[Images], Found], list[int]] | None:
        """The work that is due, and the views that it needs. Views take turns, evenly spread over the period."""
        period, checking = _PERIODS[request.mode], request.mode is Mode.SUBTRACTION
        idle, recent = abs(time - self._looked.max()), self._latest
        if (expected := request.expected) is not None:
            self._last_place, self._turn = expected[HIPS].mean(axis=0), max(self._turn, 1)
            if checking and idle * len(self._rig) / period + _EARLY < 1:
                return None
        elif len(recent) < 2:
            if len(images) < 2 or idle < period / len(self._rig):
                return None
            self._looked[:] = time
            return partial(self._found_anew, request.observation.silhouettes, not checking), list(images)
        if expected is None:
            # No body is tracked yet, or none comes back to this machine.
            windows = {view: one.carried.moved(one.window) for view, one in recent.items() if view in images}
        else:
            shown = {view: self._rig[view].sees(expected).mean() for view in images}
            windows = {
                view: Roi.around(self._rig[view].project(expected))
                if share > _WHOLE and (view not in recent or recent[view].has_legs)
                else _window_on_trunk(self._rig[view], expected)
                for view, share in shown.items()
                if share > _IN_VIEW
            }
        windows = {
            view: window for view, window in windows.items() if np.isfinite(window).all() and view not in request.hidden
        }
        # A detection ages faster where the flow has lost the person, as in quick motion or a turn.
        haste = {view: 1 + _HASTE * recent[view].carried.loss if view in recent else 1.0 for view in windows}
        ages = {view: abs(time - self._looked[view]) * haste[view] for view in windows}
        rate = sum(haste.values()) / period
        if request.mode is Mode.GUIDED:
            least = len(windows) if self._step > _LONGEST_STEP else _LOOKS * np.mean([1.0, *haste.values()])
            rate = max(rate, least / max(self._step, 1e-3))
        turns = int(min(idle * rate + _EARLY, 1 if self._worker else len(windows)))
        due = sorted(ages, key=lambda view: -ages[view])[:turns]
        self._looked[due] = time
        return (partial(self._found_at, {view: windows[view] for view in due}, expected), due) if due else None

    def _found_at(self, windows: dict[int, Roi], expected: Floats | None, images: Images) -> Found:
        found: Found = {view: self._model.look(images[view], window) for view, window in windows.items()}
        found = {view: one if one and one.presence > PRESENT else None for view, one in found.items()}
        if expected is None:
            return found
        detections: Detections = [[one.keypoints] if (one := found.get(v)) else None for v in range(len(self._rig))]
        same = nearest_to(self._rig, detections, expected)
        return {view: None if same[view] is None else one for view, one in found.items()}

    def _found_anew(self, silhouettes: tuple[Silhouette | None, ...], thorough: bool, images: Images) -> Found:
        """Find somebody in one view, and look where their size says that they are in the others."""
        candidates: list[list[Detection]] = [[] for _ in self._rig]
        best: Found = dict.fromkeys(images)
        for view, lead in self._leads(silhouettes, images, thorough=thorough):
            camera = self._rig[view]
            ray = camera.rays(lead.window.centre)
            place = camera.position + ray * ADULT_WINDOW * camera.focal / lead.window.side / (ray @ camera.rotation[2])
            candidates[view].append(lead)
            self.last_detection = self._time
            for other in images.keys() - {view}:
                windows = [
                    window_on(seen) if (seen := silhouettes[other]) else None,
                    window_at(self._rig[other], place),
                ]
                tries = (settled(self._model, images[other], one, partly=True) for one in windows[::-1] if one)
                candidates[other] += islice(filter(None, tries), 1)
            chosen = agreed_on(self._rig, [[one.keypoints for one in own] for own in candidates], self._centre[:2])
            best = {v: next((one for one in candidates[v] if one.keypoints is chosen[v]), None) for v in images}
            if sum(one is not None for one in best.values()) >= max(2, len(images) - 1):
                break
        return best

    def _leads(
        self, silhouettes: tuple[Silhouette | None, ...], images: Images, *, thorough: bool
    ) -> Iterator[tuple[int, Detection]]:
        """People in single views: at the silhouettes, where the person last was, and if `thorough` anywhere."""
        likely = [(view, window_on(seen)) for view in images if (seen := silhouettes[view])]
        likely += [(view, one) for view in images if thorough and (one := window_at(self._rig[view], self._last_place))]
        tries, self._turn = self._tries * thorough, self._turn + 1
        if self._worker and self._turn == 1:
            tries = 0
        elif thorough:
            self._tries = _TRIES
        if likely and self._turn > 1 and tries < _FIRST_TRIES:
            likely = [likely[self._turn % len(likely)]]
        for view, window in chain(likely, islice(self._search, tries)):
            if view in images and (detection := settled(self._model, images[view], window, partly=True)):
                yield view, detection

    def _windows(self) -> Iterator[tuple[int, Roi]]:
        """In turn, a window of a fixed share of an image, and one for an adult who stands somewhere on the stage."""
        for step, sized in zip(count(), endless_search(self._rig)):
            yield sized
            radius, angle = np.sqrt(_AREA * (step % _PLACES + 1) / np.pi), _GOLDEN_ANGLE * step
            place, view = self._centre + radius * np.array([np.cos(angle), np.sin(angle), 0]), step % len(self._rig)
            if window := window_at(self._rig[view], place):
                yield view, window


def _window_on_trunk(camera: Camera, expected: Floats) -> Roi:
    """For a person who is cut off. A lens's distortion is not known outside its image, so only the shoulders count."""
    shoulders, hips = expected[SHOULDERS].mean(axis=0), expected[HIPS].mean(axis=0)
    top, below = camera.project(np.array([shoulders, shoulders + 0.2 * (hips - shoulders)]))
    up = (top - below) / (np.linalg.norm(top - below) + 1e-6) * pixels_per_metre(camera, shoulders[None])
    return Roi(top + 5 * (below - top), up * ADULT_WINDOW / 2)

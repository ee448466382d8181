"""Looks for people whom no track explains yet."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass, replace

import cv2
import numpy as np

from kinegraph_core.arrays import Floats, Mask
from kinegraph_core.body.keypoints import HIPS, LIMB_BONES, SHOULDERS, TRUNK_BONES, triangulate_person
from kinegraph_core.frames import NANOSECONDS, FrameSet, Observation, Silhouette
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_core.geometry.capture_volume import stage_centre
from kinegraph_core.geometry.rendering import fill_capsules, project_spheres
from silhouette_node.association.keypoint_matching import agreed_on, nearest_to, pixels_per_metre
from silhouette_node.association.ownership import Figure
from silhouette_node.background.rig_backgrounds import RigBackgrounds
from silhouette_node.detectors.landmarks import Roi
from silhouette_node.detectors.multi_view import MultiViewDetector
from silhouette_node.detectors.source import KeypointRequest, KeypointSource
from silhouette_node.ignored.masks import painted_over
from silhouette_node.segmentation.segmenter import Segmenter

# All in seconds. The images are searched this often for unexplained blobs, and without an empty room by the detector.
_PERIOD, _BLIND_PERIOD = 0.25, 1.0
# A place that has shown nobody rests for the first time. That doubles with each further refusal, up to the second.
_REST, _LONGEST_REST = 0.25, 16.0
# All in metres. What lies this near to a tracked body is that person's.
_MARGIN = 0.07
# A newcomer's centre lies at least this far from every tracked person's, and a refusal holds within the second.
_APART, _SAME_PLACE = 0.3, 0.6
# In square metres: the least outline that is shown to the detector, and the least that is fitted without its word.
_LEAST_AREA, _TRIAL_AREA = 0.15, 0.3
# In metres: a line this wide stays within a limb.
_LIMB_WIDTH = 0.07
# The range of the mean length of a person's limb bones. A picture of a person is flatter than the last value.
_BONE_RANGE, _FLAT = (0.15, 0.5), 0.008
# Two views must agree on this many keypoints.
_LEAST_POINTS = 10


@dataclass(frozen=True, eq=False)
class Newcomer:
    centre: Floats
    observation: Observation
    points: Floats | None = None
    """Their keypoints in the world; None if only silhouettes show them, and so they may be no person."""
    window: Roi | None = None
    """From one camera, the detector's window on them."""


def body_mask(camera: Camera, figures: Sequence[Figure], ignored: Mask | None = None) -> Mask:
    """The pixels that the figures explain, added to those that are ignored."""
    mask = np.zeros(camera.size[::-1], np.uint8) if ignored is None else ignored.copy()
    for figure in figures:
        discs = np.empty((len(figure.radii), 4))
        project_spheres(camera.packed, figure.centres, figure.radii + _MARGIN, discs)
        fill_capsules(discs, mask)
    return mask


class Scout:
    """Paints the tracked people over with the empty scene, and searches what is left.

    Args:
        worker: Runs the detector beside the caller, who then gets a newcomer some frames late.
    """

    def __init__(
        self, rig: Rig, backgrounds: RigBackgrounds, source: KeypointSource | None, worker: Executor | None = None
    ) -> None:
        self._rig, self._backgrounds, self._source, self._worker = rig, backgrounds, source, worker
        self._segmenter, self._centre = Segmenter(rig, backgrounds.models, guided=False), stage_centre(rig)
        self.hurry()
        self._refusals: list[tuple[Floats, float, float]] = []
        self._pending: Future[Newcomer | None] | None = None

    def hurry(self) -> None:
        """Search the next frame set, since people often come together."""
        self._blind_rest = _REST
        self._searched_at = self._searched_blindly_at = -np.inf

    def _refuse(self, time: float, centre: Floats) -> None:
        near = [one for one in self._refusals if np.linalg.norm(one[0] - centre) < _SAME_PLACE]
        rest = min(2 * max((one[2] for one in near), default=_REST / 2), _LONGEST_REST)
        recent = [one for one in self._refusals if abs(time - one[1]) < 4 * _LONGEST_REST]
        self._refusals = [one for one in recent if all(one is not other for other in near)] + [(centre, time, rest)]

    def search(self, frames: FrameSet, figures: Sequence[Figure]) -> Newcomer | None:
        """Call it for every frame set."""
        time, found = frames.stamp / NANOSECONDS, None
        if self._pending is None and abs(time - self._searched_at) >= _PERIOD and (job := self._plan(frames, figures)):
            if self._worker:
                self._pending = self._worker.submit(job)
            else:
                found = job()
        elif self._pending and self._pending.done():
            found, self._pending = self._pending.result(), None
        return found if found and self._is_apart(found.centre, figures) else None

    def _plan(self, frames: FrameSet, figures: Sequence[Figure]) -> Callable[[], Newcomer | None] | None:
        """Search for blobs now, and return the detector's work, if it has any."""
        self._searched_at = time = frames.stamp / NANOSECONDS
        backgrounds, ignored = self._backgrounds, frames.ignored or (None,) * len(self._rig)
        images = tuple(
            None if image is None else painted_over(image, body_mask(camera, figures, mask), model)
            for camera, image, mask, model in zip(self._rig, frames.images, ignored, backgrounds.models, strict=True)
        )
        usable = tuple(None if view in backgrounds.lacking else image for view, image in enumerate(images))
        observation, centre = self._segmenter.anywhere(FrameSet(frames.stamp, usable), self._resting(time))
        observation, place = replace(observation, images=images), np.r_[self._centre, 1.0] if centre is None else centre
        areas = [_area(camera, one, place) for camera, one in zip(self._rig, observation.silhouettes, strict=True)]
        waited, trial = abs(time - self._searched_blindly_at), None
        blindly = not backgrounds.prepared and waited >= _BLIND_PERIOD
        if centre is not None:
            # Unless it turns out to be somebody, it is passed over, and what else there is comes next.
            self._refuse(time, centre)
            self._searched_at = -np.inf
            if not blindly and not (self._is_apart(centre, figures) and max(areas) > _LEAST_AREA):
                return None
            if sorted(areas)[-2] > _TRIAL_AREA and backgrounds.prepared:
                trial = Newcomer(centre, observation)
        elif max(areas) > _LEAST_AREA and waited >= self._blind_rest:
            blindly = blindly or len(figures) > 1
            # Clothes like the room leave blobs too broken for the views to agree.
            self._searched_blindly_at, self._blind_rest = time, min(2 * self._blind_rest, _LONGEST_REST)
            kept = [
                one if area > _LEAST_AREA else None for one, area in zip(observation.silhouettes, areas, strict=True)
            ]
            observation = replace(observation, silhouettes=tuple(kept))
        elif not blindly:
            return None
        if blindly:
            self._searched_blindly_at = time
        request = KeypointRequest(observation, frames.stamp if frames.source_time is None else frames.source_time)
        return lambda: self._detected(request, figures, thorough=blindly) or trial

    def _resting(self, time: float) -> Floats:
        return np.reshape(
            [(*place, _SAME_PLACE) for place, at, rest in self._refusals if abs(time - at) < rest], (-1, 4)
        )

    def _detected(self, request: KeypointRequest, figures: Sequence[Figure], *, thorough: bool) -> Newcomer | None:
        if self._source is None:
            return None
        if isinstance(self._source, MultiViewDetector):
            detections = self._source.search(request.observation, thorough=thorough)
        else:
            detections = self._source.people(request)
        for figure in figures:
            taken = nearest_to(self._rig, detections, figure.keypoints)
            detections = [
                [one for one in found or () if one is not own] for found, own in zip(detections, taken, strict=True)
            ]
        chosen = agreed_on(self._rig, detections, self._centre)
        points = triangulate_person(self._rig, chosen)[0]
        if not _is_human(points):
            return None
        known = np.isfinite(points[:, 0])
        centre = points[HIPS].mean(axis=0) if known[HIPS].all() else points[known].mean(axis=0)
        shapes = [limb_lines(camera, points) for camera in self._rig]
        observation = replace(request.observation, silhouettes=tuple(shapes), keypoints=tuple(chosen))
        return Newcomer(centre, observation, np.where(known[:, None], points, centre))

    @staticmethod
    def _is_apart(centre: Floats, figures: Sequence[Figure]) -> bool:
        return all(np.linalg.norm((figure.centres.mean(axis=0) - centre)[:2]) > _APART for figure in figures)


def _area(camera: Camera, silhouette: Silhouette | None, centre: Floats) -> float:
    return cv2.countNonZero(silhouette.mask) / pixels_per_metre(camera, centre[None]) ** 2 if silhouette else 0.0


def limb_lines(camera: Camera, points: Floats) -> Silhouette | None:
    """Thin lines along the bones, which lie on the person's clothes whatever the background is."""
    mask, pixels = np.zeros(camera.size[::-1], np.uint8), camera.project(points)
    for ends in pixels[np.r_[LIMB_BONES, TRUNK_BONES, [SHOULDERS, HIPS]]]:
        if (np.abs(ends) < 1e4).all():
            start, end = ends.astype(int).tolist()
            cv2.line(mask, start, end, (255,), round(_LIMB_WIDTH * pixels_per_metre(camera, points)) + 1)
    return Silhouette.from_mask(mask)


def _is_human(points: Floats) -> bool:
    """Whether triangulated keypoints have the size of a person, and are no picture on a wall."""
    known, bones = points[np.isfinite(points[:, 0])], np.linalg.norm(np.diff(points[LIMB_BONES], axis=1)[:, 0], axis=1)
    if len(known) < _LEAST_POINTS or not np.isfinite(bones).any():
        return False
    thickness = np.linalg.svd(known - known.mean(axis=0), compute_uv=False)[-1] / np.sqrt(len(known))
    return bool(_BONE_RANGE[0] < np.nanmean(bones) < _BONE_RANGE[1] and thickness > _FLAT)

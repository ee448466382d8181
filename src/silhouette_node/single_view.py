"""With one camera, the detector finds and follows each person, and its mask guides their silhouette."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kinegraph_core.arrays import Floats, Mask
from kinegraph_core.body.keypoints import IS_LEG, OPPOSITE, SHOULDERS, SIDE_SWAPS
from kinegraph_core.body.lifting import lifted
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.frames import NANOSECONDS, FrameSet, Observation, PoseEstimate, Silhouette
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.images import ImageLike
from silhouette_node.association.company import Company
from silhouette_node.association.following import PersonFollower
from silhouette_node.association.keypoint_matching import followed, pixels_per_metre
from silhouette_node.association.ownership import Figure
from silhouette_node.association.scout import Newcomer, body_mask, limb_lines
from silhouette_node.background.rig_backgrounds import RigBackgrounds
from silhouette_node.background.subtraction import measure_exposure
from silhouette_node.detectors.landmarks import Detection, LandmarkModel, Roi
from silhouette_node.detectors.propagation import CarriedDetection
from silhouette_node.detectors.search import PRESENT, endless_search, settled, window_on
from silhouette_node.detectors.source import KeypointRequest, KeypointSource
from silhouette_node.ignored.masks import painted_over, with_unknown
from silhouette_node.segmentation.guided import GuidedSegmenter
from silhouette_node.segmentation.segmenter import Segmenter, check_sizes

# A search tries so many windows in its first frame set, and in each later one.
_FIRST_TRIES, _TRIES = 24, 1
# In seconds: a lost person's window is tried for this long, and newcomers are sought this often.
_PATIENCE, _SCOUT_PERIOD = 0.5, 0.3
# A window that moves by more than this share of its side was not on the person, and the model looks again.
_UNSETTLED = 0.12
# A newcomer is present this surely, and has this many keypoints with more than the third value's confidence.
_SURE, _LEAST_PLAIN, _PLAIN = 0.9, 5, 0.6
# A second look puts their keypoints within this share of the window's side; a third of it for somebody upside down.
_REPEATED = 0.04
# They are nobody new if this share of their keypoints lies on a tracked person.
_ON_OTHERS = 0.35
# A keypoint lies on foreground if its pixel is this many grey levels from the background.
_CHANGED = 20


class Search:
    """Looks for anybody in one camera's images: at the largest blob, and then in one window after another."""

    def __init__(self, rig: Rig, backgrounds: RigBackgrounds, model: LandmarkModel) -> None:
        self._model, self._windows, self._tries = model, endless_search(rig, partly=True), _FIRST_TRIES
        self._backgrounds, self._segmenter = backgrounds, Segmenter(rig, backgrounds.models, guided=False)
        self._turn = 0

    def next(
        self, frames: FrameSet, image: ImageLike, *, briefly: bool = False, moving: bool = False
    ) -> Detection | None:
        """If `moving`, somebody who has always been where they are does not count."""
        blob = None
        if not self._backgrounds.lacking and frames.camera is None:
            (blob,) = self._segmenter.anywhere(FrameSet(frames.stamp, (image,)), np.empty((0, 4)))[0].silhouettes
        tries, self._tries, self._turn = _TRIES if briefly else self._tries, _TRIES, self._turn + 1
        windows = [window_on(blob)] if blob and (tries > _TRIES or self._turn % 2) else []
        windows += [next(self._windows)[1] for _ in range(tries - len(windows))]
        found = (settled(self._model, image, window, partly=True) for window in windows)
        plain = (one for one in found if one and _is_plain(one) and (not moving or self._differs(one, image)))
        return next((one for one in plain if self._is_repeated(one, image)), None)

    def _is_repeated(self, detection: Detection, image: ImageLike) -> bool:
        """Whether the model finds the same body in the mirrored image. In furniture it imagines another."""
        again, seen = self._model.look(image, detection.window, mirrored=True), detection.keypoints[:, 2] > _PLAIN
        gaps = [
            np.linalg.norm((detection.keypoints - again.keypoints[order])[seen, :2], axis=1) for order in SIDE_SWAPS
        ]
        upside_down = detection.window.up[1] > 0.25 * detection.window.side
        limit = _REPEATED * detection.window.side / (3 if upside_down else 1)
        return again.presence > _SURE and min(np.nan_to_num(one, nan=limit).mean() for one in gaps) < limit

    def _differs(self, detection: Detection, image: ImageLike) -> bool:
        """Whether a detection is no part of the background, as a picture of somebody is."""
        if self._backgrounds.lacking:
            return True
        model, (x, y) = (
            self._backgrounds.models[0],
            detection.keypoints[detection.keypoints[:, 2] > _PLAIN, :2].astype(int).T,
        )
        gain = measure_exposure(image, model).gain
        changes = np.abs(np.asarray(image)[y, x] - gain * model.image(image.shape[1::-1])[y, x]).max(axis=1)
        return bool(np.mean(changes > _CHANGED) > _ON_OTHERS)


def _is_plain(detection: Detection) -> bool:
    seen = detection.keypoints[:, 2]
    return detection.presence > _SURE and (seen > _PLAIN).sum() >= _LEAST_PLAIN and bool(seen[SHOULDERS].all())


def _averaged(first: Detection, second: Detection, before: Floats | None) -> Detection:
    """The mean of two looks. Where they disagree about a half of the body, the one nearer to the last frame holds."""
    if not second.presence > PRESENT or first.landmarks is None or second.landmarks is None:
        return first
    both, spatial = np.array([first.keypoints, second.keypoints]), np.array([first.landmarks, second.landmarks])
    weights = (both[..., 2] > 0).astype(float)
    for half in (IS_LEG, ~IS_LEG):
        gaps = [
            np.nansum(np.linalg.norm(both[0, half, :2] - other[half, :2], axis=1))
            for other in (both[1], both[1, OPPOSITE])
        ]
        if gaps[1] < gaps[0]:
            moves = [
                np.nansum(np.linalg.norm((one - before)[half, :2], axis=1)) if before is not None else 0 for one in both
            ]
            weights[int(moves[1] >= moves[0]), half] = 0.0
    weights[1, both[0, :, 2] <= 0] = 0.0
    weights[0, weights[1] == 0] = 1.0
    shares = (weights / weights.sum(axis=0))[..., None]
    keypoints = np.where(both[0, :, 2:] > 0, (np.nan_to_num(both) * shares).sum(axis=0), both[0])
    return first._replace(keypoints=keypoints, landmarks=(spatial * shares).sum(axis=0))


class SingleViewObserver:
    """One person in one camera. `detector` is the landmark model, or else a source of everybody's keypoints.

    Unless it is `live`, the model also looks at each image mirrored.
    """

    def __init__(
        self, rig: Rig, backgrounds: RigBackgrounds, detector: LandmarkModel | KeypointSource, *, live: bool
    ) -> None:
        self._rig, self._backgrounds, self._detector, self._live = rig, backgrounds, detector, live
        self.follower = PersonFollower(rig)
        self._search: Search | None = None
        self._guided: GuidedSegmenter | None = None
        self._window: Roi | None = None
        self._keypoints: Floats | None = None
        self._seen_at = -np.inf

    def has_glimpsed(self, stamp: int) -> bool:
        return False

    def centre(self, observation: Observation) -> Floats:
        """One camera tells the distance too poorly to recognize anybody by it."""
        return np.full(3, np.nan)

    def start_at(self, stamp: int, newcomer: Newcomer) -> None:
        self._window, (self._keypoints,) = newcomer.window, newcomer.observation.keypoints
        self._seen_at = stamp / NANOSECONDS

    def observe(
        self, frames: FrameSet, tracked: PoseEstimate | None = None, company: Company | None = None
    ) -> Observation:
        check_sizes(self._rig, frames)
        time, (image,), ignored = frames.stamp / NANOSECONDS, frames.images, next(iter(frames.ignored), None)
        self.follower.advance(time, tracked)
        blank = Observation(frames.stamp, (None,), frames.images, camera=frames.camera)
        if image is None or (company and company.hidden_views):
            return blank
        if abs(time - self._seen_at) > _PATIENCE:
            self._window = self._keypoints = None
        if isinstance(self._detector, KeypointSource):
            request = KeypointRequest(blank, frames.stamp if frames.source_time is None else frames.source_time)
            if (keypoints := followed(self._detector.people(request)[0], self._keypoints)) is not None:
                self._keypoints, self._seen_at = keypoints, time
            return replace(blank, keypoints=(keypoints,))
        if company:
            image = company.image_without_others(0)
        elif ignored is not None and self.follower.latest is None:
            image = painted_over(image, ignored, self._backgrounds.models[0])
        if (found := self._detected(self._detector, frames, image)) is None:
            return blank
        self._window, self._keypoints, self._seen_at = found.window, found.keypoints, time
        silhouette = self._silhouette(frames, found, company)
        if silhouette and ignored is not None:
            silhouette = with_unknown(silhouette, ignored)
        return replace(blank, silhouettes=(silhouette,), keypoints=(found.keypoints,), landmarks=found.landmarks)

    def _detected(self, model: LandmarkModel, frames: FrameSet, image: ImageLike) -> Detection | None:
        if self._window is None:
            self._search = self._search or Search(self._rig, self._backgrounds, model)
            return self._search.next(frames, image)
        found = model.look(image, self._window)
        if np.abs(np.subtract(found.window, self._window)).max() > _UNSETTLED * self._window.side:
            found = model.look(image, found.window) if found.window.side > 16 else found
        if not (found.presence > PRESENT and found.keypoints[:, 2].any()):
            return None
        return (
            found if self._live else _averaged(found, model.look(image, found.window, mirrored=True), self._keypoints)
        )

    def _silhouette(self, frames: FrameSet, found: Detection, company: Company | None) -> Silhouette | None:
        (image,), camera, backgrounds = frames.images, frames.camera or self._rig[0], self._backgrounds
        points = lifted(camera, found.keypoints, found.landmarks, STANDARD_BODY)
        if image is None or found.mask is None or not np.isfinite(points).any():
            return None
        if self._guided is None:
            room = backgrounds.empty_room(0) if frames.camera is None else None
            self._guided = GuidedSegmenter(room, backgrounds.learned(0, image), backgrounds.occluders[0])
        person = CarriedDetection(found.keypoints, found.mask).own_view._replace(fresh=True)
        others = company.views[0].others_of(company.person) if company else []
        per_metre = pixels_per_metre(camera, points)
        return self._guided.segment(image, person, None, per_metre, well_seen=False, others=others).silhouette


class SingleViewScout:
    """Paints the tracked people over, and searches what is left. `live` spreads its first search over many frames."""

    def __init__(
        self, rig: Rig, backgrounds: RigBackgrounds, detector: LandmarkModel | KeypointSource, *, live: bool
    ) -> None:
        self._rig, self._backgrounds, self._live, self._searched_at = rig, backgrounds, live, -np.inf
        self._finder = detector if isinstance(detector, KeypointSource) else Search(rig, backgrounds, detector)

    def hurry(self) -> None:
        self._searched_at = -np.inf

    def search(self, frames: FrameSet, figures: Sequence[Figure]) -> Newcomer | None:
        time, (image,), camera = frames.stamp / NANOSECONDS, frames.images, frames.camera or self._rig[0]
        if image is None or abs(time - self._searched_at) < _SCOUT_PERIOD:
            return None
        self._searched_at, taken = time, body_mask(camera, figures, next(iter(frames.ignored), None))
        blank = Observation(frames.stamp, (None,), frames.images)
        if isinstance(self._finder, KeypointSource):
            request = KeypointRequest(blank, frames.stamp if frames.source_time is None else frames.source_time)
            others = [one for one in self._finder.people(request)[0] or () if _share_on(taken, one) < _ON_OTHERS]
            keypoints, found = followed(others, None), None
        else:
            found = self._finder.next(
                frames, painted_over(image, taken, self._backgrounds.models[0]), briefly=self._live, moving=True
            )
            keypoints = found.keypoints if found and _share_on(taken, found.keypoints) < _ON_OTHERS else None
        if keypoints is None:
            return None
        points = lifted(camera, keypoints, found.landmarks if found else None, STANDARD_BODY)
        if not np.isfinite(points).any():
            return None
        observation = replace(blank, silhouettes=(limb_lines(camera, points),), keypoints=(keypoints,))
        centre = np.nanmean(points, axis=0)
        return Newcomer(
            centre, observation, np.where(np.isfinite(points), points, centre), found.window if found else None
        )


def _share_on(mask: Mask, keypoints: Floats) -> float:
    x, y = keypoints[keypoints[:, 2] > 0, :2].clip(0, np.subtract(mask.shape[::-1], 1)).astype(int).T
    return np.count_nonzero(mask[y, x]) / max(len(x), 1)

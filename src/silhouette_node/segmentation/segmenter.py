"""From frame sets to the performer's silhouettes."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.errors import KinegraphError
from kinegraph_core.frames import NANOSECONDS, FrameSet, Observation, PoseEstimate, Silhouette
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.geometry.rendering import fill_capsules, project_spheres
from kinegraph_core.images import ImageLike
from silhouette_node.association.blob_selection import PerformerSelector
from silhouette_node.background.model import Background
from silhouette_node.segmentation.blobs import BOTTOM, LEFT, RIGHT, TOP
from silhouette_node.segmentation.camera_segmenter import BlobSearch, CameraSegmenter
from silhouette_node.segmentation.cross_view import Agreement
from silhouette_node.segmentation.fine_mask import carried_on
from silhouette_node.segmentation.monocular.extractor import ForegroundExtractor
from silhouette_node.segmentation.prediction import UNBOUNDED, BodyPredictor, Bounds, in_grid

# While the performer is followed, whole images are searched once in this many frame sets, for a better candidate.
FULL_SEARCH_PERIOD = 15
# A tracked body says where to look, so its cells are searched again only after this many seconds.
SEARCH_LIFE = 0.06
# Around a sphere that is this many metres above the floor, a darkened pixel is not taken for a shadow.
_ABOVE_SHADOWS = 0.6


class AnySegmenter(Protocol):
    blind: list[bool]

    def segment(self, frames: FrameSet, expected: PoseEstimate | None = None) -> Observation:
        """See `Segmenter.segment`."""


class Segmenter:
    """Finds one performer in each frame set of a rig. It follows them over time, so give it the sets in order."""

    def __init__(self, rig: Rig, backgrounds: Sequence[Background], *, guided: bool = True) -> None:
        self._rig, self._guided = rig, guided
        self._views = [CameraSegmenter(model, camera.focal) for model, camera in zip(backgrounds, rig, strict=True)]
        self._selector = PerformerSelector(rig)
        self._agreement = Agreement(rig, self._views)
        self._predictor = BodyPredictor(rig)
        self._since_full_search = self._searched_at = 0
        self.blind = [False] * len(rig)
        """Whether each camera's latest image was black, covered or unlike its background."""
        if guided:
            self._load_kernels()

    def _load_kernels(self) -> None:
        """Those that only a tracked body calls for: the first estimate comes while frames are flowing."""
        predictor, pose = BodyPredictor(self._rig), np.zeros(POSE_SIZE)
        for stamp in range(2):
            bounds = predictor.predicted(stamp, PoseEstimate(stamp, pose, STANDARD_BODY, 1.0))[0]
        cells = carried_on(np.zeros((1, 1), np.uint8), bounds, 1, 0, 0)
        fill_capsules(in_grid(bounds[0], 1, 0, 0), cells)

    def segment(self, frames: FrameSet, expected: PoseEstimate | None = None) -> Observation:
        """A view's silhouette is None where it has no image, is blind, or does not show the performer.

        Args:
            expected: The latest estimate, of an earlier frame set. A recent, confident fit settles doubtful pixels.
        """
        check_sizes(self._rig, frames)
        self._since_full_search += 1
        images = [np.ascontiguousarray(image) if isinstance(image, np.ndarray) else image for image in frames.images]
        predicted = self._predictor.predicted(frames.stamp, expected if self._guided else None)
        fresh = 0 < frames.stamp - self._searched_at < SEARCH_LIFE * NANOSECONDS
        if fresh and len(predicted[0]) and all(view.can_follow for view in self._views):
            silhouettes = list(map(CameraSegmenter.follow, self._views, images, predicted))
        else:
            silhouettes = self._searched(frames.stamp, images, predicted)
        return Observation(frames.stamp, tuple(silhouettes), frames.images)

    def around(self, frames: FrameSet, expected: PoseEstimate, centres: Floats) -> Observation:
        """The foreground near a body whose spheres are predicted at `centres`. It may hold parts of other people."""
        predicted = self._predictor.predicted(frames.stamp, expected)
        self._selector.place(frames.stamp, centres.mean(axis=0))
        high, silhouettes = centres[:, 2] > self._predictor.floor + _ABOVE_SHADOWS, []
        for camera, view, image, bounds in zip(self._rig, self._views, frames.images, predicted, strict=True):
            discs = np.empty((len(centres), 4))
            project_spheres(camera.packed, centres, expected.body.radii, discs)
            image = np.ascontiguousarray(image) if isinstance(image, np.ndarray) else image
            silhouettes.append(view.around(image, discs, high, bounds))
        return Observation(frames.stamp, tuple(silhouettes), frames.images)

    def anywhere(self, frames: FrameSet, avoided: Floats) -> tuple[Observation, Floats | None]:
        """Whatever two views agree on, and its centre, with no memory of earlier frame sets.

        If they agree on nothing, each view's silhouette is the box of its largest blob.

        Args:
            avoided: (n, 4): the centres and radii of balls that are passed over.
        """
        searches = [
            view.search_blobs(image, everywhere=True) for view, image in zip(self._views, frames.images, strict=True)
        ]
        blobs, centre = self._selector.meeting([found.blobs if found else None for found in searches], avoided)
        if centre is None:
            return Observation(frames.stamp, tuple(map(_largest_box, searches)), frames.images), None
        silhouettes = self._extracted(searches, blobs, centre, [UNBOUNDED] * len(self._rig))
        return Observation(frames.stamp, tuple(silhouettes), frames.images), centre

    def start_at(self, stamp: int, centre: Floats) -> None:
        """Prefer the blobs that meet at this point of the world."""
        self._selector.place(stamp, centre)

    def _searched(self, stamp: int, images: list[ImageLike | None], predicted: list[Bounds]) -> list[Silhouette | None]:
        everywhere, self._searched_at = self._since_full_search >= FULL_SEARCH_PERIOD, stamp
        self._since_full_search *= not everywhere
        searches = [
            view.search_blobs(image, everywhere=everywhere) for view, image in zip(self._views, images, strict=True)
        ]
        for index, (image, found) in enumerate(zip(images, searches, strict=True)):
            if image is not None:
                self.blind[index] = found is None
        blobs, centre = self._selector.select(stamp, [found.blobs if found else None for found in searches])
        return self._extracted(searches, blobs, centre, predicted)

    def _extracted(
        self,
        searches: list[BlobSearch | None],
        blobs: list[Floats | None],
        centre: Floats | None,
        predicted: list[Bounds],
    ) -> list[Silhouette | None]:
        judged = self._agreement.judge(searches, blobs, centre, predicted, self._predictor.floor)
        return [
            view.extract(found, verdicts, bounds) if found and verdicts is not None else None
            for view, found, verdicts, bounds in zip(self._views, searches, judged, predicted, strict=True)
        ]


def _largest_box(found: BlobSearch | None) -> Silhouette | None:
    if found is None or not len(found.blobs):
        return None
    left, top, right, bottom = (int(found.blobs[0, bound]) for bound in (LEFT, TOP, RIGHT, BOTTOM))
    return Silhouette(np.full((bottom - top, right - left), 255, np.uint8), left, top)


class VideoSegmenter:
    """For one camera that lacks a calibration or a background."""

    def __init__(self, rig: Rig, background: Background) -> None:
        self._rig, self._extractor, self.blind = rig, ForegroundExtractor(background), [False]

    def segment(self, frames: FrameSet, expected: PoseEstimate | None = None) -> Observation:
        check_sizes(self._rig, frames)
        (image,) = frames.images
        silhouette = None if image is None else self._extractor.extract(np.ascontiguousarray(image))
        return Observation(frames.stamp, (silhouette,), frames.images)


def check_sizes(rig: Rig, frames: FrameSet) -> None:
    """Refuse images that the calibration is not for."""
    for camera, image in zip(rig, frames.images, strict=True):
        if image is not None and image.shape != (*camera.size[::-1], 3):
            raise KinegraphError(
                f"Camera {camera.name!r} sent an image of {image.shape[1]}x{image.shape[0]}, but its calibration "
                f"is for colour images of {camera.size[0]}x{camera.size[1]}. Recalibrate, or pass --calibration."
            )

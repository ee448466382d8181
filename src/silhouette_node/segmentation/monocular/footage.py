"""Prepares the segmentation of one video, and says so if the footage does not allow it."""

import logging
from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np

from kinegraph_core.arrays import Image
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.video import ImageSource, read_video, sample_video
from kinegraph_core.frames import Silhouette
from silhouette_node.background.grid import working_image, working_scale
from silhouette_node.background.model import TAKE_SAMPLES, Background, median_image, read_empty_scene
from silhouette_node.segmentation.monocular.empty_scene import empty_scene
from silhouette_node.segmentation.monocular.extractor import ForegroundExtractor

# A camera moves if the scene is typically this many working pixels from its usual place. A tripod's shake is less.
MAX_SHIFT = 1.5
# This many corners are tracked to measure that shift. Most may lie on a person, so this low percentile decides.
_CORNERS, _FEWEST_CORNERS, _STILLEST = 100, 8, 20
# The background holds part of the person if this share of a typical outline is sharper there than in the image,
# by this many grey levels.
MAX_GHOST_SHARE, _CLEAR_EDGE = 0.2, 10
# Before a video is refused as showing nobody, one frame in this many is searched.
_SEARCH_STEP = 5
_SQUARE = np.ones((3, 3), np.uint8)

_log = logging.getLogger(__name__)


def video_background(
    video: ImageSource, background_file: ImageSource | None, *, has_keypoints: bool
) -> Background | None:
    """The background model of one video. None if the video gives no silhouettes but keypoints can replace them."""
    samples = sample_video(video, TAKE_SAMPLES)
    images = [working_image(image) for image in samples]
    if camera_moves(images):
        if has_keypoints:
            return None
        raise KinegraphError(
            f"The camera moves in {video}, so there is no background to tell the person from. "
            "Use --method guided, film with a fixed camera, or add --keypoints."
        )
    if background_file:
        return Background(read_empty_scene(background_file))
    background = empty_scene(images)
    seen = [ForegroundExtractor(background).extract(image) for image in images]
    wanted = Path(video).parent / "background" / Path(video).stem
    remedy = f"Put an image of the empty scene at {wanted}.png, or add --keypoints."
    background.scale = working_scale(samples[0])
    if not any(seen) and not has_keypoints and not _anybody_in(video, background):
        raise KinegraphError(f"Nobody moves in {video}, and anyone who keeps still is part of the background. {remedy}")
    ghosts = [_ghost_share(p, found, background) for p, found in zip(images, seen, strict=True) if found]
    if ghosts and np.median(ghosts) > MAX_GHOST_SHARE:
        if has_keypoints:
            return None
        _log.warning("The person in %s stays on one spot, and so is partly taken for background. %s", video, remedy)
    return background


def camera_moves(images: Sequence[Image]) -> bool:
    """Whether most of the images are shifted against their median."""
    greys = [cv2.cvtColor(sample, cv2.COLOR_BGR2GRAY) for sample in images]
    usual, shifts = median_image(greys), []
    for grey in greys:
        corners = cv2.goodFeaturesToTrack(grey, _CORNERS, 0.01, min(grey.shape) / 12)
        if corners is not None and len(corners) >= _FEWEST_CORNERS:
            levelled = cv2.convertScaleAbs(grey, alpha=usual.mean() / grey.mean())
            moved, found, _ = cv2.calcOpticalFlowPyrLK(levelled, usual, corners, corners.copy(), maxLevel=2)
            distances = np.where(found, np.linalg.norm(moved - corners, axis=-1), max(grey.shape))
            shifts.append(np.percentile(distances, _STILLEST))
    return bool(shifts) and bool(np.median(shifts) > MAX_SHIFT)


def _anybody_in(video: ImageSource, background: Background) -> bool:
    extractor = ForegroundExtractor(background)
    return any(extractor.extract(image) for _, image in read_video(video, step=_SEARCH_STEP))


def _ghost_share(sample: Image, silhouette: Silhouette, background: Background) -> float:
    """The share of the outline that is an edge in the background alone: where the person usually is, but not now."""
    rim = cv2.morphologyEx((silhouette.mask > 127).view(np.uint8), cv2.MORPH_GRADIENT, _SQUARE) > 0
    now, usual = (
        cv2.morphologyEx(image, cv2.MORPH_GRADIENT, _SQUARE)[rim].mean(axis=1)
        for image in (sample[silhouette.box], np.dstack([plane[silhouette.box] for plane in background.pixels[:3]]))
    )
    return float(np.sum(usual > now + _CLEAR_EDGE) / max(len(now), 1))

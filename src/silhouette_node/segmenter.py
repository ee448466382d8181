"""From frame sets to the performer's silhouettes."""

import cv2
import numpy as np

from kinegraph_core.arrays import Image
from kinegraph_core.formats.video import IMAGE_SUFFIXES, read_image, read_video
from kinegraph_core.frames import FrameSet, Observation, Silhouette
from kinegraph_core.settings import Settings
from kinegraph_core.take import Take


class Segmenter:
    """Subtracts a background per camera, and keeps the largest component."""

    def __init__(self, backgrounds: list[Image]) -> None:
        self._backgrounds = backgrounds

    def segment(self, frames: FrameSet) -> Observation:
        views = zip(frames.images, self._backgrounds, strict=True)
        return Observation(frames.stamp, tuple(None if i is None else _subtract(i, b) for i, b in views), frames.images)


def _subtract(image: Image, background: Image) -> Silhouette | None:
    blue, green, red = cv2.split(cv2.absdiff(image, background))
    mask = (cv2.max(cv2.max(blue, green), red) > 28).astype(np.uint8)
    count, labels, stats, _ = cv2.connectedComponentsWithStats(mask)
    if count < 2 or stats[1:, 4].max() < 200:
        return None
    return Silhouette.from_mask((labels == 1 + stats[1:, 4].argmax()).astype(np.uint8) * 255)


def create_segmenter(settings: Settings, take: Take) -> Segmenter:
    """The segmenter for a take."""
    backgrounds = []
    for video, path in zip(take.videos, take.backgrounds, strict=True):
        if path and path.suffix.lower() in IMAGE_SUFFIXES:
            backgrounds.append(read_image(path))
        else:
            images = [image for _, image in read_video(path or video, step=3 if path else max(1, take.frames // 25))]
            backgrounds.append(np.median(images, axis=0).astype(np.uint8))
    return Segmenter(backgrounds)

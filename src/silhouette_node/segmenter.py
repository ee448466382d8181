"""From frame sets to the performer's silhouettes."""

from collections.abc import Sequence

import numpy as np

from kinegraph_core.camera import Rig
from kinegraph_core.frames import FrameSet, Observation, Silhouette
from kinegraph_core.settings import Settings
from kinegraph_core.take import Take
from silhouette_node.background import Background, load_background
from silhouette_node.selection import PerformerSelector
from silhouette_node.view import cut_out, survey


class Segmenter:
    """Finds one performer in each frame set of a rig. It follows them over time, so give it the sets in order."""

    def __init__(self, rig: Rig, backgrounds: Sequence[Background]) -> None:
        self._backgrounds = backgrounds
        self._selector = PerformerSelector(rig)

    def segment(self, frames: FrameSet) -> Observation:
        """A view's silhouette is None where it has no picture, is blind, or does not show the performer."""
        views = zip(frames.images, self._backgrounds, strict=True)
        surveys = [None if image is None else survey(image, background) for image, background in views]
        blobs, _ = self._selector.select(frames.stamp, [found and found.blobs for found in surveys])
        silhouettes: list[Silhouette | None] = [None] * len(surveys)
        for view, (found, blob) in enumerate(zip(surveys, blobs, strict=True)):
            if found and blob is not None:
                region = (found.labels == int(blob[0])).view(np.uint8)
                silhouettes[view] = cut_out(found, self._backgrounds[view], region, np.zeros_like(region))
        return Observation(frames.stamp, tuple(silhouettes), frames.images)


def create_segmenter(settings: Settings, take: Take) -> Segmenter:
    """The segmenter for a take, with its backgrounds built."""
    sources = zip(take.videos, take.backgrounds, strict=True)
    return Segmenter(take.rig, [load_background(video, empty_scene, take.frames) for video, empty_scene in sources])

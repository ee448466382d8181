"""From frame sets to the bright spots on the performer."""

from collections.abc import Sequence

from kinegraph_core.frames import FrameSet, Observation, PoseEstimate
from kinegraph_core.geometry.camera import Rig
from silhouette_node.background.model import Background
from silhouette_node.markers.detection import SpotDetector
from silhouette_node.markers.glints import BLUE, Y
from silhouette_node.markers.matching import match_spots
from silhouette_node.segmentation.segmenter import check_sizes


class MarkerObserver:
    """Replaces the segmenter for marker methods. It finds spots and no silhouettes, and passes 3D markers on."""

    def __init__(self, rig: Rig, backgrounds: Sequence[Background]) -> None:
        self._rig, self.blind = rig, [False] * len(rig)
        self._detectors = [SpotDetector(background) for background in backgrounds]

    def segment(self, frames: FrameSet, expected: PoseEstimate | None = None) -> Observation:
        """The frame set's spots. They do not depend on `expected`, so a wrong pose cannot hide a marker."""
        if not len(self._rig):
            return Observation(frames.stamp, (), markers=frames.markers)
        check_sizes(self._rig, frames)
        found = [detector.detect(image) for detector, image in zip(self._detectors, frames.images, strict=True)]
        spots = match_spots(self._rig, [seen[:, : Y + 1].copy() for seen in found], [seen[:, BLUE:] for seen in found])
        return Observation(frames.stamp, (None,) * len(self._rig), spots=spots)

"""What the stages hand to each other. Each keeps the stamp of its frame set, in nanoseconds."""

from dataclasses import dataclass
from typing import Generic, TypeVar

import cv2
import numpy as np

from kinegraph_core.arrays import Bools, Floats, Ints, Mask
from kinegraph_core.body.hands import HandDetections, Hands
from kinegraph_core.body.markers import LabelledMarkers, Spots
from kinegraph_core.body.model import Body
from kinegraph_core.geometry.camera import Camera
from kinegraph_core.images import ImageLike

NANOSECONDS = 1_000_000_000
MAIN_PERSON = 1
"""The ID of the first person. IDs count from it."""


@dataclass(frozen=True, eq=False)
class FrameSet:
    """One moment: an image per camera of the rig, or None where a camera has none."""

    stamp: int
    images: tuple[ImageLike | None, ...]
    markers: LabelledMarkers | None = None
    """Where a file or a topic gives them in place of cameras."""
    source_time: int | None = None
    """Nanoseconds from the source's first frame set, where the stamp is a clock's and so does not tell."""
    ignored: tuple[Mask | None, ...] = ()
    """For each camera, not 0 on the pixels that say nothing of people, such as a robot's. It may be empty."""
    camera: Camera | None = None
    """For one camera that moves, as on a robot: that camera, at this moment."""


@dataclass(frozen=True, eq=False)
class Silhouette:
    """The performer in one image, cut to a box whose top left pixel is (`left`, `top`)."""

    mask: Mask
    left: int
    top: int
    unknown: Mask | None = None
    """Not 0 for the pixels of the box that are neither person nor background, as where something hides the person."""

    @classmethod
    def from_mask(cls, mask: Mask, left: int = 0, top: int = 0, unknown: Mask | None = None) -> "Silhouette | None":
        """Cut a mask to the box around its foreground and its unknown pixels; None if it has no foreground."""
        x, y, width, height = cv2.boundingRect(mask)
        if not width:
            return None
        if unknown is not None and not cv2.countNonZero(unknown):
            unknown = None
        if unknown is not None:
            x, y, width, height = cv2.boundingRect(cv2.max(mask, unknown))
        box = slice(y, y + height), slice(x, x + width)
        return cls(mask[box].copy(), left + x, top + y, None if unknown is None else unknown[box].copy())

    @property
    def box(self) -> tuple[slice, slice]:
        """Indexes the same pixels in the whole image."""
        height, width = self.mask.shape
        return slice(self.top, self.top + height), slice(self.left, self.left + width)

    def to_mask(self, size: tuple[int, int]) -> Mask:
        """The mask of the whole image, given its width and height."""
        mask = np.zeros(size[::-1], np.uint8)
        mask[self.box] = self.mask
        return mask


@dataclass(frozen=True, eq=False)
class Observation:
    """What each camera shows of one person; None where it does not show them."""

    stamp: int
    silhouettes: tuple[Silhouette | None, ...]
    images: tuple[ImageLike | None, ...] = ()
    """The frame set's images, for methods that use colour; otherwise it may be empty."""
    keypoints: tuple[Floats | None, ...] = ()
    """See `kinegraph_core.body.keypoints`. None for a view that has none in this frame set; empty if none is sought."""
    spots: Spots | None = None
    """For methods that use markers, where cameras are the source."""
    markers: LabelledMarkers | None = None
    """For methods that use markers, where a file or a topic gives them in place of cameras, under its own names."""
    camera_rotation: Floats | None = None
    """For one camera that turns: the rotation from its axes in the first frame to its axes in this one."""
    person: int = MAIN_PERSON
    camera: Camera | None = None
    """As `FrameSet.camera`."""
    landmarks: Floats | None = None
    """(KEYPOINTS, 3): from one camera, the detector's own guess at the keypoints in space, in metres from the hips.
    Its axes are the camera's, turned so that z points at the person."""
    tentative: bool = False
    """Whether it may be no person at all. Its estimate is then fed back, and not reported."""
    hands: HandDetections | None = None
    """With `--hands`."""

    @property
    def is_empty(self) -> bool:
        return all(part is None for part in (*self.silhouettes, *self.keypoints, self.spots, self.markers))


@dataclass(frozen=True, eq=False)
class RigReport:
    """What the tracked body has shown of the rig so far. Arrays run over the cameras."""

    agreement: Floats
    """The share of each camera's evidence in this frame set that the body explains; NaN if it gave none."""
    time_offsets: Floats
    """Seconds by which each camera's images were taken later than their stamps say. The fit allows for them."""
    corrections: Floats
    """Radians by which each camera was turned from its calibration, to agree with the others."""
    floor: float | None = None
    """The height in metres of what the feet stand on; None until they have been seen well."""


@dataclass(frozen=True, eq=False)
class PoseEstimate:
    """A method's result for one person in one frame set."""

    stamp: int
    pose: Floats
    body: Body
    confidence: float
    """From 0 to 1."""
    match_costs: Ints | None = None
    """From a retrieval method, for the graph search: (library nodes, NODE_STEP) uint16, lower for a better match."""
    markers: LabelledMarkers | None = None
    """From a method that uses markers: those of the marker set, as they were measured."""
    camera: Camera | None = None
    """From a method that finds the pose of its one camera: that camera, in this frame."""
    person: int = MAIN_PERSON
    sigmas: Floats | None = None
    """(joints,): the RMS distance in metres by which each joint may be off."""
    views: Ints | None = None
    """(joints,): how many cameras see each joint; 0 where it is inferred."""
    rig: RigReport | None = None
    """From a method that fits the body to several views."""
    depth_error: Floats | None = None
    """(3,): from one camera, the RMS error along its line of sight, which all joints share. The sigmas include it."""
    hands: Hands | None = None
    """With `--hands`."""


@dataclass(frozen=True, eq=False)
class SkeletonFrame:
    """The final result for one person in one frame set."""

    stamp: int
    pose: Floats
    body: Body
    confidence: float
    partner: Floats | None = None
    """The partner's pose in the world frame. The partner has the performer's body."""
    bridged: bool = False
    """Whether the performer was not seen, and the pose comes from the motion graph alone."""
    camera: Camera | None = None
    """As `PoseEstimate.camera`."""
    markers: LabelledMarkers | None = None
    """As `PoseEstimate.markers`."""
    contacts: Bools | None = None
    """(2,): whether the left and the right foot are planted."""
    person: int = MAIN_PERSON
    sigmas: Floats | None = None
    """As `PoseEstimate.sigmas`."""
    views: Ints | None = None
    """As `PoseEstimate.views`."""
    rig: RigReport | None = None
    depth_error: Floats | None = None
    hands: Hands | None = None


Entry = TypeVar("Entry", Observation, PoseEstimate, SkeletonFrame)


@dataclass(frozen=True, eq=False)
class People(Generic[Entry]):
    """A stage's output for one frame set: an entry for each person in view, whose `person` is their ID."""

    stamp: int
    entries: tuple[Entry, ...] = ()
    """The main person's comes first, if they are in view."""
    untracked: int = 0
    """How many more people are in view, who have no pose."""
    main_id: int | None = None
    """Who the main person is, in view or not; None where that is the first entry's."""
    unreported: tuple[int, ...] = ()
    """The IDs of those who are tracked only to keep them out of the others' fits."""

    @classmethod
    def of(cls, stamp: int, entry: Entry | None) -> "People[Entry]":
        """One person, or nobody."""
        return cls(stamp, () if entry is None else (entry,))

    @property
    def main(self) -> Entry | None:
        return self.entries[0] if self.entries and self.main_id in (None, self.entries[0].person) else None

    def entry_of(self, person: int) -> Entry | None:
        return next((entry for entry in self.entries if entry.person == person), None)


Observations = People[Observation]
Estimates = People[PoseEstimate]
Skeletons = People[SkeletonFrame]

"""What a result says about itself, as arrays over its frame sets."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kinegraph_core.arrays import Bools, Floats
from kinegraph_core.body.hands import Hands
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.model import Body
from kinegraph_core.body.skeleton import JOINT_NAMES, LIMB_JOINTS
from kinegraph_core.frames import NANOSECONDS, RigReport, SkeletonFrame
from kinegraph_core.geometry.camera import Rig

Span = tuple[float, float]
"""A start and an end, in seconds."""


def sigmas_of(frame: SkeletonFrame) -> Floats:
    """(joints,); NaN for a frame that has none, as from an old bag."""
    return np.full(len(JOINT_NAMES), np.nan) if frame.sigmas is None else frame.sigmas


def median(values: Floats) -> float:
    """Of the values that are known; NaN if none is."""
    known = values[np.isfinite(values)]
    return float(np.median(known)) if known.size else np.nan


def runs(flags: Bools) -> list[slice]:
    """Each unbroken run of true flags."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return [slice(*run) for run in zip(edges[::2], edges[1::2], strict=True)]


@dataclass(frozen=True, eq=False)
class Series:
    """Each array has a row for each frame set. NaN stands for what is unknown, as where nobody is tracked."""

    times: Floats
    confidence: Floats
    sigmas: Floats
    """(frames, joints)"""
    views: Floats
    """(frames, joints)"""
    cameras: tuple[str, ...]
    agreement: Floats
    """(frames, cameras): see `RigReport.agreement`."""
    in_image: Floats
    """(frames, cameras): the share of the limb joints that lie within each camera's image."""
    rig: RigReport | None = None
    """The last report, which rests on the most frames."""
    person: tuple[int, Body] | None = None
    """The ID and the last measured body."""
    hands: tuple[Hands, ...] = ()
    """Of the frames that have any."""
    depth_error: Floats | float = 0.0
    """(frames,): the part of all sigmas that is one camera's doubt about the person's distance."""

    @classmethod
    def of(
        cls, frames: Sequence[SkeletonFrame], stamps: Sequence[int], rig: Rig, origin: int | None = None
    ) -> "Series":
        """`stamps` are those of all frame sets. The rig may be empty if it is not known.

        Times count from the stamp `origin`, or else from the first.
        """
        report = next((frame.rig for frame in reversed(frames) if frame.rig), None)
        cameras = rig.names or tuple(f"camera {n + 1}" for n in range(len(report.agreement) if report else 0))
        count, row_of = len(stamps), {stamp: row for row, stamp in enumerate(stamps)}
        confidence, points = np.full(count, np.nan), np.full((count, len(LIMB_JOINTS), 3), np.nan)
        sigmas, views = np.full((2, count, len(JOINT_NAMES)), np.nan)
        agreement, in_image = np.full((2, count, len(cameras)), np.nan)
        depth = np.zeros(count)
        for frame in frames:
            row = row_of[frame.stamp]
            depth[row] = 0.0 if frame.depth_error is None else np.linalg.norm(frame.depth_error)
            confidence[row], sigmas[row] = frame.confidence, sigmas_of(frame)
            views[row] = np.nan if frame.views is None else frame.views
            points[row] = joint_positions(frame.body, frame.pose)[LIMB_JOINTS]
            if frame.rig and len(frame.rig.agreement) == len(cameras):
                agreement[row] = frame.rig.agreement
            if frame.camera and len(rig):
                in_image[row] = frame.camera.sees(points[row]).mean()
        fixed = np.isfinite(confidence) & np.isnan(in_image).all(axis=1)
        for index, camera in enumerate(rig):
            in_image[fixed, index] = camera.sees(points[fixed].reshape(-1, 3)).reshape(-1, len(LIMB_JOINTS)).mean(1)
        times = (np.array(stamps, np.int64) - (stamps[:1] if origin is None else origin)) / NANOSECONDS
        person = (frames[-1].person, frames[-1].body) if frames else None
        hands = tuple(frame.hands for frame in frames if frame.hands)
        return cls(times, confidence, sigmas, views, tuple(cameras), agreement, in_image, report, person, hands, depth)

    @property
    def tracked(self) -> Bools:
        return np.isfinite(self.confidence)

    @property
    def step(self) -> float:
        """The usual seconds from one frame set to the next."""
        return float(np.median(np.diff(self.times))) if len(self.times) > 1 else 0.0

    @property
    def duration(self) -> float:
        return float(np.ptp(self.times)) + self.step if len(self.times) else 0.0

    def spans(self, flags: Bools) -> list[Span]:
        step = self.step
        return [(float(self.times[run.start]), float(self.times[run.stop - 1]) + step) for run in runs(flags)]

    def lasting(self, flags: Bools, seconds: float, *, pause: float = 0.0) -> Bools:
        """The runs of flags that last this long, once breaks of up to `pause` seconds within them are filled."""
        filled, kept = flags.copy(), np.zeros_like(flags)
        for run, (start, end) in zip(runs(~flags), self.spans(~flags), strict=True):
            filled[run] = run.start > 0 and run.stop < len(flags) and end - start <= pause
        for run, (start, end) in zip(runs(filled), self.spans(filled), strict=True):
            kept[run] = end - start >= seconds
        return kept

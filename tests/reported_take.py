"""A standing person's result with chosen sigmas and reports, for the tests of what judges it."""

import numpy as np

from kinegraph.demo.filming import ring_of_cameras
from kinegraph.quality.report import assess
from kinegraph.quality.series import Series
from kinegraph.quality.setup import Setup
from kinegraph_core.body.skeleton import JOINT_NAMES
from kinegraph_core.frames import NANOSECONDS, RigReport, SkeletonFrame
from kinegraph_core.registry import METHODS
from staged_scene import BODY, standing

RIG = ring_of_cameras(3)
STAMPS = [round(n * NANOSECONDS / 30) for n in range(300)]
FUSION = Setup(METHODS["fusion"])


def reported(stamp, *, y=0.0, z=0.0, confidence=0.94, sigma=0.016, hidden=(), agreement=(0.95, 0.8, 0.9), **rig):
    """`hidden` are joints that no camera sees. `rig` may give `offsets` in seconds and `corrections` in degrees."""
    unseen, pose = np.isin(JOINT_NAMES, hidden), standing(0.0, y)
    pose[2] += z
    offsets, corrections = (
        np.array(rig.get("offsets", (0, 0.016, -0.01))),
        np.radians(rig.get("corrections", (0, 0.3, 0))),
    )
    return SkeletonFrame(
        stamp,
        pose,
        BODY,
        confidence,
        sigmas=np.where(unseen, 0.18, sigma),
        views=np.where(unseen, 0, 3),
        rig=RigReport(np.array(agreement, float), offsets, corrections, rig.get("floor", 0.02)),
    )


def frames_with(start=0, end=0, **fault):
    """Ten good seconds, but for the fault between two times. With no fault, nobody is tracked then."""
    return [
        reported(stamp, **fault) if start <= stamp / NANOSECONDS < end else reported(stamp)
        for stamp in STAMPS
        if fault or not start <= stamp / NANOSECONDS < end
    ]


def quality_of(frames, setup=FUSION):
    return assess(Series.of(frames, STAMPS, RIG), setup)

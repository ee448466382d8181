"""Turns a motion file into a clip on the standard body: read, retargeted, trimmed and set on the floor."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.kinematics import lowest_point, sphere_centres
from kinegraph_core.body.model import STANDARD_BODY, STANDARD_HEIGHT
from kinegraph_core.body.skeleton import LOWER_LIMITS, POSE_NAMES, UPPER_LIMITS
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.bvh import BvhMotion
from kinegraph_core.formats.motion_mapping import UNITS, mapping_for
from kinegraph_core.motion.clip import Clip
from kinegraph_core.motion.reading import read_motion
from kinegraph_core.motion.retargeting import FLOOR_PERCENTILE, Retargeted, retarget

# No limb moves this far (m) in one frame, or in one frame of 30 a second: such a first frame is an added T-pose.
MAX_FIRST_STEP = 0.25
# An added T-pose or a capture's opening glitches end within this many frames of the first movement.
OPENING_FRAMES = 10
# A body that moves less than this (m) between frames holds an inserted pose, since no real person is so still.
FROZEN = 1e-4
# CMU's unit is an inch divided by 0.45.
_USUAL_UNITS = {name: UNITS[name] for name in ("m", "dm", "cm", "mm", "inch")} | {"CMU's 56.4 mm": 0.0254 / 0.45}
# A unit is named only if it makes the performer this tall, in metres.
_ADULT_HEIGHTS = (1.35, 2.15)

# Optical capture often loses these small parts, and the files then spin them far beyond any human range.
_GLITCH_PRONE = np.array([any(part in name for part in ("neck", "head", "wrist", "ankle")) for name in POSE_NAMES])


class Unit(NamedTuple):
    """A file's unit of length."""

    name: str
    metres: float
    height: float | None
    """The performer's, if the unit is a usual one."""


@dataclass(frozen=True, eq=False)
class ImportedMotion:
    """A file, and all that was understood of it."""

    path: Path
    source: BvhMotion
    retargeted: Retargeted
    poses: Floats
    """(frames, POSE_SIZE) on the floor, with the frames that are to be dropped."""
    first: int
    """The first frame that is real motion."""
    notes: tuple[str, ...]

    @property
    def unit(self) -> Unit:
        """The most likely unit, judged by the length of the legs."""
        scale = self.retargeted.scale
        name, metres = min(_USUAL_UNITS.items(), key=lambda unit: abs(np.log(unit[1] / scale)))
        height = STANDARD_HEIGHT * metres / scale
        usual = _ADULT_HEIGHTS[0] < height < _ADULT_HEIGHTS[1]
        return Unit(name, metres, height) if usual else Unit(f"about {scale:.2g} m", scale, None)


def import_motion(path: Path, mapping_file: Path | None = None) -> ImportedMotion:
    """Read a BVH or AMC file; one that shows no human raises KinegraphError."""
    mapping = mapping_for(path, mapping_file)
    motion, notes = read_motion(path, mapping)
    try:
        retargeted = retarget(motion, mapping)
    except ValueError as error:
        raise KinegraphError(
            f"{path} is not a human skeleton: {error}. Name its joints in a --mapping file, or leave it out."
        ) from error
    poses = np.where(_GLITCH_PRONE, retargeted.poses.clip(LOWER_LIMITS, UPPER_LIMITS), retargeted.poses)
    centres = sphere_centres(STANDARD_BODY, poses)
    first = _first_real_frame(centres, motion.fps) if mapping.skip is None else mapping.skip
    if first >= len(poses):
        raise KinegraphError(f"{path} has {len(poses)} frames, but its mapping skips {first}. Lower `skip`.")
    poses[:, 2] -= np.percentile(lowest_point(STANDARD_BODY, centres[first:]), FLOOR_PERCENTILE)
    if retargeted.sides_swapped:
        notes.append("its knees bend backward as it is named, so left and right are exchanged")
    return ImportedMotion(path, motion, retargeted, poses, first, tuple(notes))


def _first_real_frame(centres: Floats, fps: float) -> int:
    steps = np.linalg.norm(np.diff(centres, axis=0), axis=-1).max(axis=1)
    held = int(np.argmax(np.append(steps > FROZEN, True)))
    jumps = np.flatnonzero(steps[: held + OPENING_FRAMES - 1] > MAX_FIRST_STEP * max(1.0, 30 / fps))
    return int(jumps[-1]) + 1 if len(jumps) else 0


def load_clip(path: Path, partner: Path | None = None, mapping_file: Path | None = None) -> Clip:
    """The clip in a file, and with it that of a partner who was captured in the same take."""
    own = import_motion(path, mapping_file)
    poses, fps = own.poses, own.source.fps
    if partner is None:
        return Clip(path.stem, fps, poses[own.first :])
    other = import_motion(partner, mapping_file)
    others, other_fps = other.poses, other.source.fps
    if abs(len(others) / other_fps - len(poses) / fps) > 0.1:
        raise KinegraphError(
            f"{path} lasts {len(poses) / fps:.1f} s but its partner {partner} lasts {len(others) / other_fps:.1f} s. "
            "Name the files so that --motions and --partner list the same takes in the same order."
        )
    others[:, :2] *= own.retargeted.travel_scale / other.retargeted.travel_scale
    others = Clip(partner.stem, other_fps, others).resampled(fps).poses
    both = slice(max(own.first, int(np.ceil(other.first * fps / other_fps))), min(len(poses), len(others)))
    if both.start >= both.stop:
        raise KinegraphError(f"{path} and its partner {partner} share no frame of real motion. Leave them out.")
    return Clip(path.stem, fps, poses[both], others[both])

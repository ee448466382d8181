"""The motion library: every clip's poses in one array, at one rate, on the standard body."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from tqdm import tqdm

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.skeleton import JOINT_INDEX, LIMB_JOINTS
from kinegraph_core.config import LibraryConfig
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.motion_mapping import mapping_for
from kinegraph_core.motion.clip import Clip
from kinegraph_core.motion.files import content_keys, find_motion_files
from kinegraph_core.motion.starter import STARTER_VERSION, starter_clips
from kinegraph_core.runtime.storage import ArrayFormat, Arrays, digest

LIBRARY_FPS = 60.0
NODE_STEP = 4
"""Every fourth frame of a clip is a node of the motion graph; the three that follow are its in-between nodes."""

# The version goes up too whenever a motion file may give other poses than before.
_FORMAT = ArrayFormat("library", 2)
_CONFIGURATION_JOINTS = np.array([*LIMB_JOINTS, JOINT_INDEX["head"]])
_LEFT_HIP = JOINT_INDEX["left_hip"]


def configurations(poses: Floats) -> Floats:
    """Pose descriptors (..., 39), in which distance measures how different two poses are, ignoring position and
    heading.

    They are the standard body's limb joints and head around the pelvis, scaled so that the Euclidean distance is
    the root mean square distance between matching joints, in metres.
    """
    points = joint_positions(STANDARD_BODY, poses)
    around = points[..., _CONFIGURATION_JOINTS, :] - points[..., :1, :]
    level, left = around[..., 0] + 1j * around[..., 1], points[..., _LEFT_HIP, None, :] - points[..., :1, :]
    level *= 1j * np.exp(-1j * np.arctan2(left[..., 1], left[..., 0]))
    around[..., 0], around[..., 1] = level.real, level.imag
    return (around.reshape(*poses.shape[:-1], -1) / np.sqrt(len(_CONFIGURATION_JOINTS))).astype(np.float32)


@dataclass(frozen=True, eq=False)
class MotionLibrary:
    """Clips laid end to end."""

    names: tuple[str, ...]
    starts: Ints
    """(clips + 1,): clip i holds the frames from `starts[i]` up to `starts[i + 1]`."""
    poses: Floats
    """(frames, POSE_SIZE), each in its clip's world frame."""
    partner: Floats | None = None

    @classmethod
    def from_clips(cls, clips: Sequence[Clip]) -> "MotionLibrary":
        """Partners are kept only if every clip has one."""
        clips = [clip.resampled(LIBRARY_FPS) for clip in clips]
        partners = [clip.partner for clip in clips if clip.partner is not None]
        return cls(
            tuple(clip.name for clip in clips),
            np.cumsum([0, *(len(clip.poses) for clip in clips)]),
            np.concatenate([clip.poses for clip in clips], dtype=np.float32),
            np.concatenate(partners, dtype=np.float32) if len(partners) == len(clips) else None,
        )

    @cached_property
    def key(self) -> str:
        """A hash of the performer's poses, which identifies the library in the models that are trained on it."""
        return digest(self.starts, np.round(self.poses, 3) + 0.0)

    @cached_property
    def couple_key(self) -> str:
        """A hash that also covers the partner's poses."""
        return digest(self.key, self.partner)

    @cached_property
    def clip_of_frame(self) -> Ints:
        return np.repeat(np.arange(len(self.names)), np.diff(self.starts))

    @cached_property
    def nodes(self) -> Ints:
        """The frame of each node."""
        return np.flatnonzero((np.arange(len(self.poses)) - self.starts[self.clip_of_frame]) % NODE_STEP == 0)

    @cached_property
    def node_configurations(self) -> Floats:
        return configurations(self.poses[self.nodes])

    def shifted(self, frames: Ints, steps: Ints | int) -> Ints:
        """The frames that lie `steps` later, stopping at the ends of their clips."""
        clips = self.clip_of_frame[frames]
        return np.clip(frames + steps, self.starts[clips], self.starts[clips + 1] - 1)


def load_library(config: LibraryConfig) -> MotionLibrary:
    """The library of `--motions` and `--partner`, or the starter library; from the cache where it can be."""
    if config.motions:
        files, partners = find_motion_files(config.motions), find_motion_files(config.partner)
        if partners and len(partners) != len(files):
            raise KinegraphError(
                f"--motions has {len(files)} clips but --partner has {len(partners)}. "
                "They are paired in name order, so give one partner clip for each."
            )
        mappings = [mapping_for(path, config.mapping) for path in files + partners]
        contents = list(zip(content_keys(files + partners), mappings, strict=True))
        key = digest(len(files), contents, STANDARD_BODY.shape)
        arrays = _FORMAT.cached(key, lambda: _to_arrays(_read_clips(files, partners, config.mapping)))
    elif config.mapping:
        raise KinegraphError("--mapping has no files to describe. Give them with --motions.")
    elif config.partner:
        raise KinegraphError("--partner has no clips to pair with. Give the performer's own clips with --motions.")
    else:
        arrays = _FORMAT.cached(
            digest("starter", STARTER_VERSION, STANDARD_BODY.shape), lambda: _to_arrays(starter_clips())
        )
    library = MotionLibrary(tuple(map(str, arrays["names"])), arrays["starts"], arrays["poses"], arrays.get("partner"))
    # A large library takes a quarter of a second to hash.
    vars(library).update(zip(("key", "couple_key"), arrays["keys"].tolist(), strict=True))
    return library


def _read_clips(files: list[Path], partners: list[Path], mapping: Path | None) -> list[Clip]:
    from kinegraph_core.motion.importing import load_clip

    progress = tqdm(files, desc="Reading motions", unit="clip", delay=1.0, leave=False, disable=None)
    return [load_clip(path, partners[i] if partners else None, mapping) for i, path in enumerate(progress)]


def _to_arrays(clips: Sequence[Clip]) -> Arrays:
    library = MotionLibrary.from_clips(clips)
    keys = np.array([library.key, library.couple_key])
    arrays = {"names": np.array(library.names), "keys": keys, "starts": library.starts, "poses": library.poses}
    return arrays if library.partner is None else {**arrays, "partner": library.partner}

"""The library as references: its clips at one rate, the cyclic ones repeated, with their keypoints and contacts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kinegraph_core.arrays import Bools, Floats, Ints
from kinegraph_core.body.keypoints import keypoint_positions
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.poses import blend, heading, relative_to, turned
from kinegraph_core.motion.library import LIBRARY_FPS, MotionLibrary, configurations
from kinegraph_core.runtime.storage import Arrays
from pose_estimator.guided.contacts import motion_contacts
from pose_estimator.guided.key_times import KeyTimes

FPS = 30.0
PASSAGE = 60
"""Votes go to passages of this many frames, so that a long clip counts as several short ones."""
LONGEST_STRETCH = 4.0
"""The longest segment of video, in seconds, that one reference has to cover."""
# A cycle's two ends are poses that lie closer than this, in metres, and it ends this near to the clip's end, in frames.
_CYCLE_GAP, _CYCLE_TAIL = 0.05, 30


def repeated(poses: Floats, frames: int) -> Floats:
    """A motion that ends in a cycle of steps, carried on for at least this many more frames; any other as it is."""
    keys = KeyTimes.of(motion_contacts(poses, FPS))
    strikes = [keys.frames[keys.symbols == symbol][-2:] for symbol in (0, 2)]
    ends = [(pair, len(poses) - 1 - pair[1]) for pair in strikes if len(pair) == 2]
    cycles = [pair + tail for pair, tail in ends if tail < _CYCLE_TAIL]
    gaps = [np.linalg.norm(np.diff(configurations(poses[pair]), axis=0)) for pair in cycles]
    if not cycles or min(gaps) > _CYCLE_GAP:
        return poses
    first, last = cycles[int(np.argmin(gaps))]
    cycle = relative_to(poses[first : last + 1], poses[first])
    # The gap between the ends is spread over the cycle.
    cycle[:, 6:] += np.linspace(1, 0, len(cycle))[:, None] * (poses[last, 6:] - poses[first, 6:])
    parts = [poses]
    for _ in range(-(-frames // (last - first))):
        end = parts[-1][-1]
        parts.append(turned(cycle[1:], heading(end)))
        parts[-1][:, :2] += end[:2]
    return np.concatenate(parts)


def reference_library_arrays(library: MotionLibrary) -> Arrays:
    """The arrays of a `ReferenceLibrary`, in the form in which they are cached."""
    step = round(LIBRARY_FPS / FPS)
    own = [clip[::step].astype(float) for clip in np.split(library.poses, library.starts[1:-1])]
    clips = [repeated(clip, round(LONGEST_STRETCH * FPS)) for clip in own]
    starts = np.cumsum([0, *map(len, clips)])
    poses = np.concatenate(clips)
    return {
        "starts": starts,
        "poses": poses.astype(np.float32),
        "points": (keypoint_positions(STANDARD_BODY, poses) - poses[:, None, :3]).astype(np.float32),
        "contacts": np.concatenate([motion_contacts(clip, FPS) for clip in clips]),
        "passages": np.concatenate(
            [start + np.arange(0, len(clip), PASSAGE) for start, clip in zip(starts, own, strict=False)]
        ),
    }


@dataclass(frozen=True, eq=False)
class ReferenceLibrary:
    """Clips laid end to end, at `FPS`."""

    names: tuple[str, ...]
    starts: Ints
    poses: Floats
    points: Floats
    """(frames, KEYPOINTS, 3), around the pelvis."""
    contacts: Bools
    passages: Ints
    """The first frame of each passage."""

    @cached_property
    def key_times(self) -> KeyTimes:
        return KeyTimes.of(self.contacts)

    def clip_at(self, frames: Ints) -> Ints:
        return np.searchsorted(self.starts, frames, side="right") - 1

    def poses_at(self, frames: Floats) -> Floats:
        """The poses at these frames, interpolated where a frame number is fractional."""
        before = np.floor(frames).astype(int)
        return blend(self.poses[before], self.poses[np.ceil(frames).astype(int)], frames - before)

"""The configuration that several stages share, and the limits of its values. Each stage has a `config.py` too."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

from kinegraph_core.errors import KinegraphError

# The live filter trusts a prediction at constant velocity for about this many seconds.
SMOOTHING = 0.018
# Hertz. The offline filter halves motion of this frequency; people's own motion lies below it.
CUTOFF = 5.0
# Ren et al. look 10 frames ahead and average speed over 3 more, at 15 frames a second.
PAPER_LOOK_AHEAD = 13 / 15
# From a toddler to the tallest adult. A value outside is nearly always in centimetres or feet.
HEIGHT_RANGE = (0.5, 2.6)
# The graph search holds every frame of its look-ahead, and gains nothing from more than a few seconds.
LOOK_AHEAD_RANGE = (0.0, 10.0)
# For --start and --end in seconds, and for --fps and --cutoff in hertz.
TIME_RANGE, RATE_RANGE, CUTOFF_RANGE = (0, 1_000_000), (1, 1000), (0.5, 100)
MOST_PEOPLE = 8
"""So many are tracked at once. It is what `--people all` stands for."""
# In seconds: somebody who returns within this time gets their ID and their body back.
MEMORY = 60.0
MARKER_SUFFIXES = (".c3d", ".trc")
TOPIC_PREFIX = "topic:"


def is_topic_name(text: str) -> bool:
    return bool(re.fullmatch(r"/?(?!\d)\w+(/(?!\d)\w+)*", text, re.ASCII))


def chosen_cameras(names: Sequence[str], known: Sequence[str]) -> list[int]:
    """The index in `known` of each name that was given with --cameras."""
    for name in names:
        if name not in known:
            raise KinegraphError(f"There is no camera {name!r}. Choose --cameras from {', '.join(known)}.")
        if names.count(name) > 1:
            raise KinegraphError(f"Camera {name!r} is named twice. Name each camera once in --cameras.")
    return [known.index(name) for name in names]


@dataclass(frozen=True)
class SourceConfig:
    """Where the frame sets come from."""

    source: Path
    cameras: tuple[str, ...] = ()
    """Empty for all of the source's."""
    calibration: Path | None = None
    starts: str | None = None
    """When the videos start: `together`, or seconds as in `cam1=0.25,cam2=1`; None to find out."""

    @property
    def marker_topic(self) -> str | None:
        """The topic, if the source is one."""
        return str(self.source).removeprefix(TOPIC_PREFIX) if str(self.source).startswith(TOPIC_PREFIX) else None

    @property
    def has_marker_source(self) -> bool:
        """Whether the source gives labelled 3D markers in place of images."""
        return self.marker_topic is not None or self.source.suffix.lower() in MARKER_SUFFIXES


@dataclass(frozen=True)
class LibraryConfig:
    """Which motions make up the motion library."""

    motions: tuple[Path, ...] = ()
    """BVH or AMC files, or folders of them; empty for the starter library."""
    partner: tuple[Path, ...] = ()
    """The partner's clips, paired with those of `motions` in name order."""
    mapping: Path | None = None
    """A file that overrides what is detected in the files of `motions` and `partner`."""


@dataclass(frozen=True)
class Pointer:
    """Says who the main person is: by a point on the floor in metres, or with a `camera` by a pixel."""

    x: float
    y: float
    camera: str | None = None

    @classmethod
    def parse(cls, text: str) -> "Pointer":
        """From `X,Y` or `CAMERA:X,Y`."""
        camera, _, point = text.rpartition(":")
        try:
            x, y = map(float, point.split(","))
            if abs(x) + abs(y) < 1e6:
                return cls(x, y, camera or None)
        except ValueError:
            pass
        raise KinegraphError(f"--main cannot be {text!r}. Give X,Y on the floor in metres, or a pixel as cam0:320,240.")


class KeypointUse(Enum):
    NEVER = "never"
    WHEN_NEEDED = "when needed"
    """Only while the silhouettes cannot be trusted."""
    ALWAYS = "always"


@dataclass(frozen=True)
class KeypointConfig:
    """When 2D keypoints are used, and where they come from. Without files, a topic or a patch tracker, the detector."""

    use: KeypointUse = KeypointUse.ALWAYS
    model: Path | None = None
    """The detector's model; None for the published one."""
    files: Path | None = None
    """OpenPose JSON or CSV, as a folder or one file."""
    topic: str | None = None
    """{camera} stands for each camera's name."""
    layout: str | None = None
    """The order of joints in those files or topics; None to tell it from the data."""
    marks: Path | None = None
    """A file of corrected 2D joints and of key times."""
    patch_tracker: bool = False
    """Whether to follow the joints in `marks` through the video."""

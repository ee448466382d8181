"""The user's choices, as every stage receives them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from kinegraph_core.errors import KinegraphError

# Ren et al. look 10 frames ahead and average speed over 3 more, at 15 frames a second.
PAPER_LOOK_AHEAD = 13 / 15
# Live, the estimates from a single camera are final this many seconds after their images.
SINGLE_VIEW_DELAY = 0.5
# From a toddler to the tallest adult. A value outside is nearly always in centimetres or feet.
HEIGHT_RANGE = (0.5, 2.6)
# The graph search holds every frame of its look-ahead, and gains nothing from more than a few seconds.
LOOK_AHEAD_RANGE = (0.0, 10.0)
MARKER_SUFFIXES = (".c3d", ".trc")
TOPIC_PREFIX = "topic:"


def is_topic_name(text: str) -> bool:
    return bool(re.fullmatch(r"/?(?!\d)\w+(/(?!\d)\w+)*", text, re.ASCII))


def chosen_cameras(names: Sequence[str], known: Sequence[str]) -> list[int]:
    """Where each of the names of --cameras is among the known ones."""
    for name in names:
        if name not in known:
            raise KinegraphError(f"There is no camera {name!r}. Choose --cameras from {', '.join(known)}.")
        if names.count(name) > 1:
            raise KinegraphError(f"Camera {name!r} is named twice. Name each camera once in --cameras.")
    return [known.index(name) for name in names]


@dataclass(frozen=True)
class Settings:
    """The options that `track`, `run` and the launch files share."""

    source: Path
    method: str | None = None
    """None for the default."""
    option: tuple[str, ...] = ()
    """The method's own options, each as NAME=VALUE."""
    cameras: tuple[str, ...] = ()
    """Empty for all of the source's."""
    calibration: Path | None = None
    starts: str | None = None
    """When the videos start: `together`, or seconds as in `cam1=0.25,cam2=1`; None to find out."""
    motions: tuple[Path, ...] = ()
    """BVH or AMC files, or folders of them; empty for the starter library."""
    partner: tuple[Path, ...] = ()
    """The partner's clips, paired with those of `motions` in name order."""
    mapping: Path | None = None
    """A file that overrides what is detected in the files of `motions` and `partner`."""
    starter_partner: bool = False
    """Whether to animate the starter library's partner, whatever the method."""
    transitions: Path | None = None
    """A file of transitions to add to the motion graph."""
    height: float | None = None
    """The performer's, in metres; None to measure it."""
    look_ahead: float = PAPER_LOOK_AHEAD
    """The most that the graph search of a retrieval method may delay its output, in seconds."""
    model: Path | None = None
    """A file from `kinegraph train`; None to train on first use and cache."""
    use_sim_time: bool = False
    """Whether the live graph takes its time from /clock."""
    scheduler: str | None = None
    """The address of a Dask scheduler, for training and for many takes; None for local processes."""
    rep155: bool = False
    """Whether the live graph also publishes the performer as REP-155 describes."""
    keypoints: bool = False
    """Whether to use 2D joints. Naming a source for them, below, says so too."""
    keypoint_model: Path | None = None
    """The detector's model; None to download it."""
    keypoint_files: Path | None = None
    """OpenPose JSON or CSV, as a folder or one file, in place of the detector."""
    keypoint_topic: str | None = None
    """The topics that replace the detector; {camera} stands for each camera's name."""
    keypoint_layout: str | None = None
    """The order of joints in those files or topics; None to tell it from the data."""
    marks: Path | None = None
    """A file of corrected 2D joints and of key times, for `guided`."""
    patch_tracker: bool = False
    """Whether to follow the joints in `marks` through the video, in place of the detector."""
    marker_set: str | None = None
    """The name of a marker set that is built in, or the path of a file; None for the default."""
    performer: Path | None = None
    """A file of the performer's body and marker offsets: read if it exists, else written after the T-pose."""

    @property
    def marker_topic(self) -> str | None:
        """The topic, if the source is one."""
        return str(self.source).removeprefix(TOPIC_PREFIX) if str(self.source).startswith(TOPIC_PREFIX) else None

    @property
    def has_marker_source(self) -> bool:
        """Whether the source gives labelled 3D markers in place of images."""
        return self.marker_topic is not None or self.source.suffix.lower() in MARKER_SUFFIXES

    @property
    def wants_markers(self) -> bool:
        return self.method == "markers" or self.has_marker_source

    @property
    def wants_keypoints(self) -> bool:
        return (
            self.keypoints
            or self.method == "guided"
            or any((self.keypoint_model, self.keypoint_files, self.keypoint_topic))
        )

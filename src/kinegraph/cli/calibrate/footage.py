"""The videos of a calibration, their common clock, and what a board's or a person's finder sees in them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from tqdm import tqdm

from camera_sync.calibration.board import Board
from camera_sync.calibration.caliscope import read_frame_times
from camera_sync.calibration.corners import follow_corners, turned_alike
from camera_sync.calibration.tracks import Track
from kinegraph.cli.calibrate.request import CalibrationRequest
from kinegraph_core.arrays import Floats, Image
from kinegraph_core.body.keypoints import KEYPOINTS
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.folders import file_named
from kinegraph_core.formats.video import VIDEO_SUFFIXES, probe_video, read_video
from kinegraph_core.frames import NANOSECONDS
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_core.sources.alignment.offsets import find_offsets
from kinegraph_core.sources.take import Take
from silhouette_node.association.keypoint_matching import followed_through
from silhouette_node.detectors.clip_detector import detect_clip
from silhouette_node.detectors.files import open_keypoint_files
from silhouette_node.detectors.landmarks import load_model

# Seconds between the frames that are searched: the first, or up to the second to keep to so many frames.
_PERIODS, _FRAMES = (0.1, 0.3), 600
MOST_CAMERAS = 16


@dataclass(eq=False)
class Footage:
    """One camera's video."""

    video: Path
    start: float = 0.0
    """Seconds on the common clock."""
    frame_times: Floats | None = None
    """Of every frame, where a table gives them."""
    period: float = _PERIODS[0]
    sampled: dict[int, float] = field(default_factory=dict)
    """The time of each frame that `images` gave."""

    def __post_init__(self) -> None:
        self.info = probe_video(self.video)

    def images(self) -> Iterator[Image]:
        """The frames nearest to the ticks of the common clock."""
        frames = tqdm(read_video(self.video), self.video.name, self.info.frames or None, False, disable=None)
        last, frame = None, 0
        for frame, (stamp, image) in enumerate(frames):
            time = self.start + stamp / NANOSECONDS
            if self.frame_times is not None:
                time = self.frame_times[min(frame, len(self.frame_times) - 1)]
            if (tick := (time + 0.5 / self.info.fps) // self.period) != last:
                self.sampled[frame], last = time, tick
                yield image
        if self.frame_times is not None and len(self.frame_times) != frame + 1:
            raise KinegraphError(
                f"{self.video} has {frame + 1} frames, but timestamps.csv has {len(self.frame_times)} times for it. "
                "Fix or remove that file."
            )

    def track(self, values: Floats) -> Track:
        """From a value for each of `images`."""
        return Track(self.info.size, np.array(list(self.sampled.values())), values)


def videos_in(folder: Path, names: Sequence[str] = ()) -> list[Path]:
    """The folder's videos in name order, or the named ones in the order given."""
    try:
        paths = [own for own in sorted(folder.iterdir()) if own.suffix.lower() in VIDEO_SUFFIXES and own.name[0] != "."]
    except OSError as error:
        raise KinegraphError(f"Cannot read {folder}: {error.strerror}. Pass a folder of videos.") from error
    videos = {own.stem: own for own in paths}
    if len(videos) < len(paths):
        raise KinegraphError(f"Two videos in {folder} have the same name. Keep one for each camera.")
    if missing := [name for name in names if name not in videos]:
        raise KinegraphError(f"{folder} has no video named {missing[0]!r}. Choose from {', '.join(videos)}.")
    return [videos[name] for name in names or videos]


def open_footage(request: CalibrationRequest) -> list[Footage]:
    """Each camera's video, not yet on a common clock."""
    videos = videos_in(request.folder, request.cameras)
    if not 0 < len(videos) <= MOST_CAMERAS:
        raise KinegraphError(
            f"{request.folder} has {len(videos)} videos. Put one there for each of 1 to {MOST_CAMERAS} cameras."
        )
    footage = [Footage(video) for video in videos]
    period = float(np.clip(max(own.info.frames / own.info.fps for own in footage) / _FRAMES, *_PERIODS))
    for own in footage:
        own.period = period
    return footage


def set_clock(footage: Sequence[Footage], folder: Path) -> None:
    """From Caliscope's table of times, or else from the sound or the motion."""
    videos = [own.video for own in footage]
    if table := file_named(folder, "timestamps.csv"):
        print(f"Frame times: {table}")
        for own, times in zip(footage, read_frame_times(table, videos), strict=True):
            own.start, own.frame_times = times[0], times
    else:
        for own, start in zip(footage, find_offsets(videos).seconds, strict=True):
            own.start = start


def board_track(board: Board, footage: Footage) -> Track:
    """The board's corners, with their speeds."""
    pixels = np.array(list(follow_corners(board, footage.images())))
    return footage.track(turned_alike(board, pixels)).with_speeds()


def person_tracks(request: CalibrationRequest, footage: Sequence[Footage]) -> list[Track]:
    """The keypoints of the most prominent person in each video."""
    rig = Rig(tuple(Camera.guess(own.video.stem, own.info.size) for own in footage))
    if request.keypoint_files:
        take = Take(rig, footage[0].info.fps, tuple(own.video for own in footage), (None,) * len(rig))
        clips, found = open_keypoint_files(request.keypoint_files, take, request.keypoint_layout), []
        for own, clip in zip(footage, clips, strict=True):
            if clip is None:
                raise KinegraphError(f"{own.video.stem} has no keypoints. Add them, or leave it out with --cameras.")
            detections_by_frame = [clip.people(next(reversed(own.sampled))) for _ in own.images()]
            found.append(followed_through(detections_by_frame, 1 / own.period, {}))
    else:
        model = load_model(request.keypoint_model)
        found = [
            detect_clip(model, Rig((c,)), 1 / own.period, own.images(), {}) for c, own in zip(rig, footage, strict=True)
        ]
    tracks, nobody = [], np.full((KEYPOINTS, 3), np.nan)
    for own, people in zip(footage, found, strict=True):
        if all(person is None for person in people):
            raise KinegraphError(f"Nobody was found in {own.video}. Film the person from head to foot, in good light.")
        tracks.append(own.track(np.array([nobody if person is None else person for person in people])))
    return tracks

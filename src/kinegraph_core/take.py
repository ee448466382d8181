"""A recording on disk: a video per camera, their calibration, and perhaps their backgrounds; or 3D markers."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kinegraph_core.alignment.aligned import align, given_starts
from kinegraph_core.alignment.offsets import Offsets
from kinegraph_core.arrays import Image
from kinegraph_core.camera import Camera, Rig
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.c3d import read_c3d
from kinegraph_core.formats.calibration.for_take import fitted_to_video, rig_of_folder, rig_of_video
from kinegraph_core.formats.trc import read_trc
from kinegraph_core.formats.video import (
    IMAGE_SUFFIXES,
    VIDEO_SUFFIXES,
    TurnedPath,
    VideoInfo,
    probe_video,
    read_image,
    read_video,
    turned,
)
from kinegraph_core.live_rig import is_rig_file, open_live_rig
from kinegraph_core.marker_recording import MarkerRecording
from kinegraph_core.settings import Settings
from kinegraph_core.unpacked_bag import is_bag, unpacked

# A topic's rate is not known in advance. This one only sizes queues.
_TOPIC_FPS = 60.0


@dataclass(frozen=True, eq=False)
class Take:
    """The chosen cameras of a recording. Paths follow the rig's order."""

    rig: Rig
    fps: float
    """Of the frame sets: the highest rate that two cameras reach, or the only camera's."""
    videos: tuple[Path, ...]
    backgrounds: tuple[Path | None, ...]
    """A clip or an image of the empty scene; None where the take has neither."""
    frames: int = 0
    """About how many frame sets there are, for progress bars; 0 if unknown."""
    markers: MarkerRecording | None = None
    """From a marker file. With one, or with a topic of markers, the rig is empty."""
    offsets: Offsets | None = None
    """When each video starts."""
    rates: tuple[float, ...] = ()
    """Each video's own frame rate."""


def open_take(settings: Settings) -> Take:
    """Find and check the files of a take folder, a bag or a single video. Decodes one frame of each.

    A single video with no calibration beside it gets a guessed camera.
    """
    if settings.has_marker_source:
        return _open_markers(settings)
    if is_rig_file(settings.source):
        rig, fps, stored = open_live_rig(settings)
        return Take(rig, fps, (), stored)
    source = settings.source
    try:
        if is_bag(source):
            return _open_bag(settings)
        if source.is_dir():
            folder = source
            rig = rig_of_folder(settings, folder)
            videos = tuple(_video_of(camera, folder) for camera in rig)
        elif source.exists():
            size = probe_video(source).size
            folder, videos = source.parent, (source,)
            rig = rig_of_video(settings, source, size)
        else:
            raise KinegraphError(f"There is no {source}. Pass a take folder, a bag or a video.")
        backgrounds = tuple(_find(folder / "background", v.stem, VIDEO_SUFFIXES + IMAGE_SUFFIXES) for v in videos)
    except OSError as error:
        raise KinegraphError(f"Cannot read {error.filename or source}: {error.strerror}. Check the path.") from error
    infos = [probe_video(video) for video in videos]
    videos, offsets = align(videos, rig, infos, settings.starts)
    infos = [
        probe_video(video) if isinstance(video, TurnedPath) else info for video, info in zip(videos, infos, strict=True)
    ]
    backgrounds = tuple(map(_turned_like, backgrounds, videos))
    rig = Rig(tuple(fitted_to_video(c, v, info.size) for c, v, info in zip(rig, videos, infos, strict=True)))
    return _take(rig, videos, infos, backgrounds, offsets)


def _take(
    rig: Rig, videos: tuple[Path, ...], infos: list[VideoInfo], backgrounds: tuple[Path | None, ...], offsets: Offsets
) -> Take:
    for video, info, background in zip(videos, infos, backgrounds, strict=True):
        if background and (size := _size_of(background)) != info.size:
            raise KinegraphError(
                f"{background} is {_spell(size)} but {video.name} is {_spell(info.size)}. "
                "Film the background again, or remove it."
            )
    fps = sorted(info.fps for info in infos)[-2:][0]
    frames = max(
        round((start + info.frames / info.fps) * fps) for start, info in zip(offsets.seconds, infos, strict=True)
    )
    return Take(rig, fps, videos, backgrounds, frames, offsets=offsets, rates=tuple(info.fps for info in infos))


def _open_bag(settings: Settings) -> Take:
    """The stamps say when each camera starts, and --starts adds to that."""
    source, bag = settings.source, unpacked(settings)
    chosen = replace(settings, cameras=tuple(bag.cameras))
    paths = {name: bag.folder / f"{name}.mov" for name in bag.starts}
    if len(paths) == 1:
        (only,) = paths.values()
        rig, names = rig_of_video(chosen, only, probe_video(only).size), list(paths)
    else:
        rig = rig_of_folder(chosen, bag.folder)
        names = list(rig.names)
    if missing := [name for name in names if name not in paths]:
        raise KinegraphError(
            f"{source} has no pictures for camera {missing[0]!r}, only for {', '.join(paths)}. Rename it in the "
            "calibration, or leave it out with --cameras."
        )
    videos = tuple(paths[name] for name in names)
    infos = [probe_video(video) for video in videos]
    infos = [
        replace(info, fps=bag.rates[name], frames=round(info.frames / info.fps * bag.rates[name]))
        for name, info in zip(names, infos, strict=True)
    ]
    labels = [Path(f"{name} in {source}") for name in names]
    rig = Rig(tuple(fitted_to_video(c, label, info.size) for c, label, info in zip(rig, labels, infos, strict=True)))
    starts = np.add([bag.starts[name] for name in names], given_starts(settings.starts or "together", rig.names))
    # One camera is also read as a plain video, which starts at 0.
    offsets = Offsets(tuple(starts.tolist()) if len(names) > 1 else (0.0,), ("stamps",) * len(names))
    # What the user put into the bag's folder comes first. A folder beside it may be meant for other bags.
    inside = source if source.is_dir() else source.parent
    folders = [folder / "background" for folder in (inside, bag.folder, source.absolute().parent)]
    found = ([_find(folder, name, VIDEO_SUFFIXES + IMAGE_SUFFIXES) for folder in folders] for name in names)
    return _take(rig, videos, infos, tuple(next(filter(None, own), None) for own in found), offsets)


def _turned_like(background: Path | None, video: Path) -> Path | None:
    """The background, turned as its video is unless it is upright already."""
    if background is None or not isinstance(video, TurnedPath):
        return background
    picture = next(read_video(video))[1]
    options = [turned(background, quarters) for quarters in (0, video.quarters)]
    gaps = [
        np.abs(one - picture.astype(int)).mean() if one.shape == picture.shape else np.inf
        for one in map(_first_picture, options)
    ]
    return options[int(np.argmin(gaps))]


def _open_markers(settings: Settings) -> Take:
    source, topic = settings.source, settings.marker_topic
    if settings.cameras or settings.calibration:
        raise KinegraphError(f"{source} gives 3D markers and has no cameras. Leave out --cameras and --calibration.")
    if topic is not None:
        if not re.fullmatch(r"/?(?!\d)\w+(/(?!\d)\w+)*", topic, re.ASCII):
            raise KinegraphError(f"{topic!r} is no ROS topic. Write the source as in topic:/mocap/markers.")
        return Take(Rig(()), _TOPIC_FPS, (), ())
    markers = read_c3d(source) if source.suffix.lower() == ".c3d" else read_trc(source)
    return Take(Rig(()), markers.fps, (), (), len(markers.times), markers)


def _video_of(camera: Camera, folder: Path) -> Path:
    video = _find(folder, camera.name, VIDEO_SUFFIXES)
    if video is None:
        raise KinegraphError(
            f"{folder} has no video for camera {camera.name!r}. Add {camera.name}.mp4, or leave it out with --cameras."
        )
    return video


def _files(folder: Path, suffixes: tuple[str, ...]) -> list[Path]:
    """The folder's files of these kinds, in the order of `suffixes`."""
    paths = sorted(folder.iterdir()) if folder.is_dir() else []
    return [path for suffix in suffixes for path in paths if path.suffix.lower() == suffix]


def _find(folder: Path, stem: str, suffixes: tuple[str, ...]) -> Path | None:
    return next((path for path in _files(folder, suffixes) if path.stem == stem), None)


def _first_picture(path: Path) -> Image:
    if path.suffix.lower() not in VIDEO_SUFFIXES:
        return read_image(path)
    probe_video(path)
    return next(read_video(path))[1]


def _size_of(path: Path) -> tuple[int, int]:
    if path.suffix.lower() in VIDEO_SUFFIXES:
        return probe_video(path).size
    height, width = read_image(path).shape[:2]
    return width, height


def _spell(size: tuple[int, int]) -> str:
    return f"{size[0]}x{size[1]}"

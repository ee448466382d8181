"""A recording on disk: a video per camera, their calibration, and perhaps their backgrounds; or 3D markers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from kinegraph_core.arrays import Image
from kinegraph_core.config import SourceConfig, is_topic_name
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.c3d import read_c3d
from kinegraph_core.formats.calibration.for_take import fitted_to_video, rig_of_folder
from kinegraph_core.formats.calibration.reading import calibrations_in
from kinegraph_core.formats.image_sequence import sequence_files
from kinegraph_core.formats.rig_file import RigFile
from kinegraph_core.formats.take_layout import videos_of
from kinegraph_core.formats.trc import read_trc
from kinegraph_core.formats.video import (
    ImageSource,
    Turned,
    VideoInfo,
    first_images,
    probe_video,
)
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_core.geometry.camera_path import CameraPath
from kinegraph_core.sources.alignment.aligned import align, paired_backgrounds
from kinegraph_core.sources.alignment.offsets import Offsets
from kinegraph_core.sources.live_rig import chosen_feeds, is_rig_file, open_live_rig, webcam_device
from kinegraph_core.sources.marker_recording import MarkerRecording
from kinegraph_core.sources.take_files import (
    find_background,
    report_unused,
    rig_of_lone_video,
    video_of,
    with_project_calibration,
)

# A topic's rate is not known in advance. This one only sizes queues.
_TOPIC_FPS = 60.0


@dataclass(frozen=True, eq=False)
class Take:
    """The chosen cameras of a recording. Paths follow the rig's order."""

    rig: Rig
    fps: float
    """The rate of the frame sets: the highest that two cameras reach, or that of the only camera."""
    videos: tuple[ImageSource, ...]
    backgrounds: tuple[ImageSource | None, ...]
    """A clip or an image of the empty scene; None where the take has neither."""
    frames: int = 0
    """About how many frame sets there are, for progress bars; 0 if unknown."""
    markers: MarkerRecording | None = None
    """From a marker file. With one, or with a topic of markers, the rig is empty."""
    offsets: Offsets | None = None
    """When each video starts."""
    rates: tuple[float, ...] = ()
    """Each video's own frame rate."""
    background_storage: tuple[Path, float] | None = None
    """For a rig file: the folder of its captured backgrounds, and the seconds to wait before a first capture."""
    empty_scenes: Mapping[str, Sequence[Image]] = field(default_factory=dict)
    """Images of the empty scene that a program has passed, by camera."""
    rig_file: RigFile | None = None
    camera_path: CameraPath | None = None
    """For one camera that moves."""
    faults: tuple[str, ...] = ()
    """A warning for each video that contradicts the others, and could not be corrected."""


def open_take(config: SourceConfig) -> Take:
    """Find and check the files of a take folder, a video, a rig file or markers. Decodes one frame of each video.

    A single video with no calibration beside it gets a guessed camera. For a SOURCE that may be a bag, use
    `kinegraph_ros.sources.open_source`.
    """
    if config.has_marker_source:
        return _open_markers(config)
    if is_rig_file(config.source):
        rig, fps, stored = open_live_rig(config)
        listed = chosen_feeds(config)
        return Take(
            rig, fps, (), stored, background_storage=(listed.background, listed.background_delay), rig_file=listed
        )
    source = config.source
    if webcam_device(source):
        raise KinegraphError(f"{source} is taken for a webcam. Use `kinegraph run {source}`, or list it in a rig file.")
    try:
        if source.is_dir() and (videos_of(source) or not sequence_files(source)):
            folder, whole = source, not config.cameras
            rig = rig_of_folder(with_project_calibration(config, folder), folder)
            videos = tuple(video_of(camera.name, folder) for camera in rig)
        elif source.exists():
            source = source.resolve() if source.name in ("", "..") else source
            folder, videos, whole = source.parent, (source,), False
            if source.is_dir() and not config.calibration and calibrations_in(source):
                config = replace(config, calibration=source)
            rig = rig_of_lone_video(config, source, probe_video(source))
        else:
            raise KinegraphError(f"There is no {source}. Pass a take folder, a bag or a video.")
        backgrounds = [find_background(folder, one.stem) or find_background(one.parent, one.stem) for one in videos]
        report_unused(folder, videos, backgrounds, whole=whole)
    except OSError as error:
        raise KinegraphError(f"Cannot read {error.filename or source}: {error.strerror}. Check the path.") from error
    infos = [probe_video(video) for video in videos]
    upright, offsets, faults = align(videos, Rig(tuple(map(_for_square_pixels, rig, infos))), infos, config.starts)
    backgrounds = paired_backgrounds(backgrounds, videos, upright)
    upright = tuple(map(_as_calibrated, upright, rig))
    infos = [info if one == old else probe_video(one) for one, old, info in zip(upright, videos, infos, strict=True)]
    rig = Rig(tuple(fitted_to_video(c, v, info.size) for c, v, info in zip(rig, videos, infos, strict=True)))
    take = take_of_videos(rig, upright, infos, tuple(map(_read_like, backgrounds, upright, infos)), offsets)
    return replace(take, faults=faults)


def take_of_videos(
    rig: Rig,
    videos: tuple[ImageSource, ...],
    infos: list[VideoInfo],
    backgrounds: tuple[ImageSource | None, ...],
    offsets: Offsets,
) -> Take:
    """Assemble a take from its videos. A background of another size than its video is refused."""
    for video, info, background in zip(videos, infos, backgrounds, strict=True):
        if background and (size := first_images(background)[0].shape[1::-1]) != info.size:
            raise KinegraphError(
                f"{background} is {_spell(size)} but {Path(video).name} is {_spell(info.size)}. "
                "Film the background again, or remove it."
            )
    fps = sorted(info.fps for info in infos)[-2:][0]
    frames = max(
        round((start + info.frames / info.fps) * fps) for start, info in zip(offsets.seconds, infos, strict=True)
    )
    return Take(rig, fps, videos, backgrounds, frames, offsets=offsets, rates=tuple(info.fps for info in infos))


def _for_square_pixels(camera: Camera, info: VideoInfo) -> Camera:
    """The camera for a video's stretched images, if it was calibrated on the stored ones; otherwise the same one."""
    if info.pixel_aspect == 1 or sorted(camera.size) != sorted(info.stored_size):
        return camera
    return camera.resized(info.size if camera.size == info.stored_size else (info.size[1], info.size[0]))


def _as_calibrated(video: ImageSource, camera: Camera) -> ImageSource:
    """A calibration that was made on non-square pixels describes them already, so they are read as they are stored."""
    if _for_square_pixels(camera, probe_video(video)) is camera:
        return video
    return replace(video, pixel_aspect=1.0) if isinstance(video, Turned) else Turned(video, 0, 1.0)


def _read_like(background: Path | None, video: ImageSource, info: VideoInfo) -> ImageSource | None:
    """The background, turned and stretched as its video is unless it matches already."""
    if background is None or not (isinstance(video, Turned) or info.pixel_aspect != 1):
        return background
    quarters = video.quarters if isinstance(video, Turned) else 0
    image = first_images(video)[0].astype(int)

    def difference(option: ImageSource) -> float:
        (empty,) = first_images(option)
        return np.abs(empty - image).mean() if empty.shape == image.shape else np.inf

    options: list[ImageSource] = [background, *(Turned(background, quarters, one) for one in (None, info.pixel_aspect))]
    return min(options, key=difference)


def _open_markers(config: SourceConfig) -> Take:
    source, topic = config.source, config.marker_topic
    if config.cameras or config.calibration:
        raise KinegraphError(f"{source} gives 3D markers and has no cameras. Leave out --cameras and --calibration.")
    if topic is not None:
        if not is_topic_name(topic):
            raise KinegraphError(f"{topic!r} is no ROS topic. Write the source as in topic:/mocap/markers.")
        return Take(Rig(()), _TOPIC_FPS, (), ())
    markers = read_c3d(source) if source.suffix.lower() == ".c3d" else read_trc(source)
    return Take(Rig(()), markers.fps, (), (), len(markers.times), markers)


def _spell(size: tuple[int, ...]) -> str:
    return f"{size[0]}x{size[1]}"

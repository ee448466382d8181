"""Chooses the files of a take, and names those that look meant for it but are not used."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from kinegraph_core.config import SourceConfig
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.calibration.for_take import fitted_to_video, rig_of_video
from kinegraph_core.formats.calibration.names import match_names
from kinegraph_core.formats.calibration.reading import calibrations_in, read_entries
from kinegraph_core.formats.folders import files_by_stem, listing, subfolders
from kinegraph_core.formats.image_sequence import ASSUMED_FPS, RATE_FILE, sequence_files, stated_rate
from kinegraph_core.formats.take_layout import BACKGROUND_FOLDERS, VIDEO_FOLDERS, project_of, videos_of
from kinegraph_core.formats.video import IMAGE_SUFFIXES, VIDEO_SUFFIXES, VideoInfo, probe_video
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_core.runtime.notices import notice

_MEDIA = VIDEO_SUFFIXES + IMAGE_SUFFIXES
_LIKE_BACKGROUND = re.compile(r"(?i)back[-_ ]?gro?u?nd|(?<![a-z])(bk?g|empty)(?![a-z])")
_FRAME_TIMES = re.compile(r"(?i).*(timestamps?|frame_time_history)(\.(csv|txt|npy))?")
_MOST_NAMED = 6


def with_project_calibration(config: SourceConfig, folder: Path) -> SourceConfig:
    """Point to the calibration of the project around a folder that has none of its own."""
    place: Path | None = folder
    while place and not config.calibration and not calibrations_in(place):
        place = project_of(place)
    if place is None or place == folder:
        return config
    found = calibrations_in(place)
    calibration = found[0] if len(found) == 1 else place
    notice(f"{folder} has no calibration, so that of its project is used: {calibration}.")
    return replace(config, calibration=calibration)


def video_of(name: str, folder: Path) -> Path:
    """A camera's video. A file with its name is taken whatever its suffix, if FFmpeg decodes it."""
    videos = videos_of(folder)
    places = [video.parent for video in list(videos.values())[:1]] or [folder, *subfolders(folder, VIDEO_FOLDERS)]
    video = videos.get(name) or _any_footage(name, places)
    if video is None:
        others = f" It has {_listed(list(videos.values()), folder)}." if videos else ""
        raise KinegraphError(
            f"{folder} has no video for camera {name!r}.{others} Add {name}.mp4, or leave it out with --cameras."
        )
    return video


def rig_of_lone_video(config: SourceConfig, video: Path, info: VideoInfo) -> Rig:
    """As `rig_of_video`, but the camera is guessed where a calibration in the folder is plainly of other footage."""
    if config.calibration or config.cameras or not (found := calibrations_in(video.parent)):
        project = None if config.calibration or calibrations_in(video.parent) else project_of(video.parent)
        if project and (unused := calibrations_in(project)):
            notice(f"The camera of {video} is guessed. Pass --calibration to use {unused[0]}.")
        return rig_of_video(config, video, info.size)
    try:
        rig = rig_of_video(config, video, info.size)
        if sorted(rig[0].size) not in (sorted(info.size), sorted(info.stored_size)) and not _is_named(video, found):
            width, height = sorted(info.size, reverse=rig[0].size[0] > rig[0].size[1])
            fitted_to_video(rig[0], video, (width, height))
    except KinegraphError:
        if _is_named(video, found):
            raise
        notice(
            f"warning: {video} matches no camera of {_listed(found, video.parent)}, so its camera is guessed. "
            "If one of them filmed it, choose it with --calibration and --cameras."
        )
        return Rig((Camera.guess(video.stem, info.size),))
    return rig


def _is_named(video: Path, calibrations: Sequence[Path]) -> bool:
    """Whether a calibration has a camera with the video's name. One that cannot be read may have, and is refused."""
    stems = list({video.stem: video} | files_by_stem(video.parent, VIDEO_SUFFIXES))
    return any(video.stem in match_names(read_entries(path), stems).values() for path in calibrations)


def find_background(folder: Path, name: str) -> Path | None:
    """A camera's clip or image in the subfolder `background`, with both names in any letter case."""
    places = subfolders(folder, BACKGROUND_FOLDERS)
    for place in places:
        files = files_by_stem(place, _MEDIA)
        alike = (path for stem, path in files.items() if stem.casefold() == name.casefold())
        if found := files.get(name) or next(alike, None):
            return found
    return _any_footage(name, places)


def _any_footage(name: str, places: Sequence[Path]) -> Path | None:
    for path in (path for place in places for path in listing(place) if path.stem.casefold() == name.casefold()):
        # FFmpeg renders a text file as a video, and a still image as a video of one frame.
        if path.suffix.lower() not in (".txt", *IMAGE_SUFFIXES) and (path.is_file() or path.is_dir()):
            try:
                probe_video(path)
            except KinegraphError:
                continue
            return path
    return None


def report_unused(folder: Path, videos: Sequence[Path], backgrounds: Sequence[Path | None], *, whole: bool) -> None:
    """Name what looks like a part of the take and is not used, and what is assumed about image sequences.

    Args:
        whole: whether all of the folder's cameras were asked for.
    """
    used = {*videos, *backgrounds}
    names = {video.stem.casefold() for video in videos}
    places = dict.fromkeys([folder, videos[0].parent])
    beside = [path for place in places for path in listing(place) if path not in used]
    stills = [path for path in beside if _LIKE_BACKGROUND.search(path.stem) and _is_media_or_folder(path)]
    footage = [path for path in beside if path.suffix.lower() in VIDEO_SUFFIXES and path not in stills]
    if whole and videos[0].is_dir():
        footage += [path for path in beside if path not in stills and sequence_files(path)]
    if spare := [path for path in footage if whole]:
        notice(f"Not used in {folder}, as each calibrated camera has its video: {_listed(spare, folder)}.")
    if None in backgrounds:
        known = [inner for place in places for inner in subfolders(place, BACKGROUND_FOLDERS)]
        others = {path.stem.casefold() for path in footage} - names
        stray = [path for place in known for path in listing(place) if path.stem.casefold() not in others]
        stray = [path for path in stray if path not in used and path.name.lower() not in ("thumbs.db", "desktop.ini")]
        if stray := stray + [path for path in stills if path not in known]:
            name = videos[list(backgrounds).index(None)].stem
            notice(
                f"Not used as a background in {folder}: {_listed(stray, folder)}. "
                f"That of {name} would be background/{name}.png, or a video with that name."
            )
    if times := [path for path in beside if whole and _FRAME_TIMES.fullmatch(path.name)]:
        notice(f"Not used in {folder}, as frames are timed by their videos: {_listed(times, folder)}.")
    sequences = [video for video in videos if video.is_dir()]
    for sequence in sequences:
        images = {path for path in listing(sequence) if path.suffix.lower() in IMAGE_SUFFIXES}
        if odd := sorted(images - set(sequence_files(sequence))):
            notice(f"Not used in {sequence}, as the other images are named otherwise: {_listed(odd, sequence)}.")
    if unrated := [sequence for sequence in sequences if stated_rate(sequence) is None]:
        notice(
            f"The images in {_listed(unrated, folder)} state no frame rate, so {ASSUMED_FPS:g} a second is assumed. "
            f"Write another in {folder / RATE_FILE}."
        )


def _is_media_or_folder(path: Path) -> bool:
    return path.suffix.lower() in _MEDIA or path.is_dir()


def _listed(paths: Sequence[Path], folder: Path) -> str:
    names = [str(path.relative_to(folder) if path.is_relative_to(folder) else path) for path in paths[:_MOST_NAMED]]
    return ", ".join(names) + f" and {len(paths) - _MOST_NAMED} more" * (len(paths) > _MOST_NAMED)

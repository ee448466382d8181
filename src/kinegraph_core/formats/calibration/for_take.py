"""Finds a take's calibration, and fits its cameras to the take's videos."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from kinegraph_core.config import SourceConfig
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.calibration.entries import Entry
from kinegraph_core.formats.calibration.names import match_names
from kinegraph_core.formats.calibration.reading import calibrations_in, read_entries, refuse_unread_calibrations
from kinegraph_core.formats.calibration.world import corrected_world, has_floor
from kinegraph_core.formats.folders import files_by_stem
from kinegraph_core.formats.take_layout import videos_of
from kinegraph_core.formats.video import VIDEO_SUFFIXES, probe_video
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_core.runtime.notices import notice

# No method uses more cameras, so a larger calibration is of a studio, of which a take holds a part.
_MOST_USED = 8
# A principal point lies within this share of the image's size from its centre.
_OFF_CENTRE = 0.12
# Codecs and sensors round a side to a multiple of this many pixels.
_BLOCK = 16


def rig_of_folder(config: SourceConfig, folder: Path) -> Rig:
    """The chosen cameras, each named as its video is. One that has no video keeps its name."""
    if not config.calibration and not calibrations_in(folder):
        refuse_unread_calibrations(folder)
        raise KinegraphError(
            f"{folder} has no calibration.toml or other calibration. Run `kinegraph calibrate`, pass --calibration, "
            "or give one video as the source."
        )
    path, videos = _calibration(config, folder), videos_of(folder)
    entries = read_entries(path)
    pairs = _pairs(entries, list(videos))
    names = [entry.camera.name for entry in entries]
    if config.cameras:
        names = _chosen(entries, pairs, config.cameras)
    elif len(entries) == 1 and len(videos) > 1 and not has_floor(entries):
        raise KinegraphError(
            f"The calibration {path} has intrinsics only, and lacks the cameras' rotations and translations. "
            "Find them with `kinegraph calibrate`, or give one video as the source."
        )
    elif len(entries) > _MOST_USED and 0 < len(pairs) < len(entries):
        names = [name for name in names if name in pairs]
        notice(f"{len(names)} of the {len(entries)} cameras in {path} have a video, and are used.")
    return _rig(path, entries, {name: videos.get(pairs.get(name, "")) for name in names})


def rig_of_video(config: SourceConfig, video: Path, size: tuple[int, int]) -> Rig:
    """The one camera that filmed a video of this size; a guessed one if there is no calibration."""
    if not config.calibration and not calibrations_in(video.parent):
        return Rig((Camera.guess(video.stem, size),)).select(config.cameras or (video.stem,))
    path = _calibration(config, video.parent)
    entries = read_entries(path)
    pairs = _pairs(entries, list({video.stem: video} | files_by_stem(video.parent, VIDEO_SUFFIXES)))
    names = _chosen(entries, pairs, config.cameras) if config.cameras else [e.camera.name for e in entries]
    own = names if len(names) == 1 else [name for name in names if pairs.get(name) == video.stem]
    if not own:
        raise KinegraphError(
            f"{video} is named after no camera of {path}. Choose one of {', '.join(names)} with --cameras, or move "
            "the video to a folder without a calibration."
        )
    return _rig(path, entries, {own[0]: video}, rename=pairs.get(own[0]) == video.stem)


def intrinsics_for(path: Path, videos: Sequence[Path]) -> list[Camera | None]:
    """Each video's intrinsics, as a camera with the video's name, or None. A file with one camera serves all videos."""
    entries = read_entries(path)
    pairs = match_names(entries, [video.stem for video in videos])
    by_stem = {pairs[entry.camera.name]: entry for entry in entries if entry.camera.name in pairs}
    found = [entries[0] if len(entries) == 1 else by_stem.get(video.stem) for video in videos]
    return [
        replace(entry.with_guessed_extrinsics(), name=video.stem, size=_size(entry, video)) if entry else None
        for entry, video in zip(found, videos, strict=True)
    ]


def fitted_to_video(camera: Camera, video: object, size: tuple[int, int]) -> Camera:
    """The camera for images of this size: scaled, with a notice, if the video was resized. Refuses other shapes.

    Args:
        video: what to call the images in a message.
    """
    if size == camera.size:
        return camera
    sizes = f"{video} is {size[0]}x{size[1]} but its calibration is for {camera.size[0]}x{camera.size[1]}"
    smaller, larger = sorted(np.abs(np.subtract(size, camera.size)))
    padded = all(a == b or max(a, b) % _BLOCK == 0 for a, b in zip(size, camera.size, strict=True))
    if smaller == 0 and larger < _BLOCK and padded:
        notice(f"{sizes}. The difference is taken to be padding at the right or the bottom.")
        return replace(camera, size=size)
    scales = np.divide(size, camera.size)
    # A resized side is rounded to an even number of pixels.
    if abs(scales[0] - scales[1]) * min(camera.size) <= 2:
        notice(f"{sizes}. The video is taken to be resized, and the calibration is scaled to it.")
        return camera.resized(size)
    raise KinegraphError(
        f"{sizes}, another shape, so it may be cropped, stretched or turned. Recalibrate, or pass --calibration."
    )


def _calibration(config: SourceConfig, folder: Path) -> Path:
    if config.calibration:
        return config.calibration
    found = calibrations_in(folder)
    return found[0] if len(found) == 1 else folder


def _pairs(entries: Sequence[Entry], stems: Sequence[str]) -> dict[str, str]:
    return {entries[0].camera.name: stems[0]} if len(entries) == len(stems) == 1 else match_names(entries, stems)


def _chosen(entries: Sequence[Entry], pairs: Mapping[str, str], wanted: Sequence[str]) -> list[str]:
    """Translate camera names, given as in the calibration or as the videos are named, to the calibration's."""
    by_video = {stem: name for name, stem in pairs.items()}
    rig = Rig(tuple(entry.camera for entry in entries))
    return list(rig.select([by_video.get(name, name) for name in wanted]).names)


def _rig(path: Path, entries: Sequence[Entry], videos: Mapping[str, Path | None], *, rename: bool = True) -> Rig:
    by_name = {entry.camera.name: entry for entry in entries}
    chosen = [by_name[name] for name in videos]
    # The unit and the up axis are inferred more reliably from the whole rig than from the chosen cameras.
    known = [entry for entry in entries if entry.placed or entry in chosen]
    if len(chosen) == 1 and not has_floor(known):
        notice(f"{path} does not say where the camera stands above the floor, so only its intrinsics are used.")
        rig = Rig((chosen[0].with_guessed_extrinsics(),))
    else:
        rig = corrected_world(known, path).select(list(videos))
    cameras = [
        replace(camera, name=video.stem if rename else camera.name, size=_size(entry, video)) if video else camera
        for camera, entry, video in zip(rig, chosen, videos.values(), strict=True)
    ]
    if renamed := [f"{old} is {new.name}" for old, new in zip(videos, cameras, strict=True) if old != new.name]:
        notice(f"The cameras in {path} are not named exactly as the videos: {', '.join(renamed)}.")
    return Rig(tuple(cameras))


def _size(entry: Entry, video: Path) -> tuple[int, int]:
    """The image size that the calibration states, or else the video's, in the orientation that fits the principal
    point.
    """
    if entry.sized:
        return entry.camera.size
    info, centre = probe_video(video), entry.camera.matrix[:2, 2]
    width, height = min(info.size, info.stored_size, key=lambda size: np.abs(centre / size - 0.5).max())
    for size in ((width, height), (height, width)):
        if np.abs(centre / size - 0.5).max() < _OFF_CENTRE:
            return size
    raise KinegraphError(
        f"{video} is {width}x{height}, but its calibration states no size and has its centre at {centre[0]:.0f}, "
        f"{centre[1]:.0f}. Use the video at its original size, or add the size to the calibration."
    )

"""A bag as a take."""

from dataclasses import replace

import numpy as np

from kinegraph_core.config import SourceConfig
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.calibration.for_take import fitted_to_video, rig_of_folder, rig_of_video
from kinegraph_core.formats.video import probe_video
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.geometry.camera_path import CameraPath, moving_among_several
from kinegraph_core.runtime.notices import notice
from kinegraph_core.sources.alignment.aligned import given_starts
from kinegraph_core.sources.alignment.offsets import Offsets
from kinegraph_core.sources.take import Take, take_of_videos
from kinegraph_core.sources.take_files import find_background
from kinegraph_ros.bags.source.cache import unpacked
from kinegraph_ros.bags.source.unpacking import CAMERA_PATH


def open_bag(config: SourceConfig) -> Take:
    """The stamps say when each camera starts, and --starts adds to that."""
    source, bag = config.source, unpacked(config)
    for warning in bag.warnings:
        notice(f"warning: {warning}")
    chosen = replace(config, cameras=tuple(bag.cameras))
    paths = {name: bag.folder / f"{name}.mov" for name in bag.starts}
    if len(paths) == 1:
        (only,) = paths.values()
        rig, names = rig_of_video(chosen, only, probe_video(only).size), list(paths)
    else:
        rig = rig_of_folder(chosen, bag.folder)
        names = list(rig.names)
    if missing := [name for name in names if name not in paths]:
        raise KinegraphError(
            f"{source} has no images for camera {missing[0]!r}, only for {', '.join(paths)}. Rename it in the "
            "calibration, or leave it out with --cameras."
        )
    videos = tuple(paths[name] for name in names)
    infos = [probe_video(video) for video in videos]
    infos = [
        replace(info, fps=bag.rates[name], frames=round(info.frames / info.fps * bag.rates[name]))
        for name, info in zip(names, infos, strict=True)
    ]
    labels = [f"{name} in {source}" for name in names]
    rig = Rig(tuple(fitted_to_video(c, label, info.size) for c, label, info in zip(rig, labels, infos, strict=True)))
    starts = np.add([bag.starts[name] for name in names], given_starts(config.starts or "together", rig.names))
    # One camera is also read as a plain video, which starts at 0.
    offsets = Offsets(tuple(starts.tolist()) if len(names) > 1 else (0.0,), ("stamps",) * len(names))
    # What the user put into the bag's folder comes first. A folder beside it may be meant for other bags.
    inside = source if source.is_dir() else source.parent
    folders = inside, bag.folder, source.absolute().parent
    found = ([find_background(folder, name) for folder in folders] for name in names)
    take = take_of_videos(rig, videos, infos, tuple(next(filter(None, own), None) for own in found), offsets)
    if bag.moving and len(names) == 1:
        with np.load(bag.folder / CAMERA_PATH) as stored:
            path = CameraPath(stored["stamps"], stored["poses"])
        return replace(take, rig=Rig((path.camera_at(replace(rig[0], guessed=False), 0),)), camera_path=path)
    for name in bag.moving:
        notice(f"warning: {moving_among_several(name)}")
    return take

"""Keeps unpacked bags in the cache, where every node of a graph finds the same one."""

import json
import os
import shutil
import time
from pathlib import Path

import av
from filelock import FileLock

from kinegraph_core.config import SourceConfig
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.rosbag import storage_files
from kinegraph_core.runtime.storage import cache_folder, digest
from kinegraph_ros.bags.source.unpacking import UnpackedBag, unpack

_INDEX = "bag.index"
_VERSION = 3
# These folders are about as large as their bags. The latest few are kept, and any that a run may still be starting on.
_KEPT, _IN_USE_SECONDS = 2, 3600.0


def unpacked(config: SourceConfig) -> UnpackedBag:
    """Unpacks the source, unless that was done before. The bag is only read."""
    files = [(str(f.resolve()), f.stat().st_size, f.stat().st_mtime_ns) for f in storage_files(config.source)]
    folder = cache_folder() / "bags" / digest(_VERSION, files, config.cameras, config.calibration is None)
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(folder.with_suffix(".lock")):
            bag = _read(folder) or _unpack(config, folder)
            os.utime(folder)
    except (OSError, av.FFmpegError) as error:
        raise KinegraphError(
            f"Cannot unpack {config.source} into {cache_folder()}: {error.strerror}. Make room, or set KINEGRAPH_CACHE."
        ) from error
    return bag


def _read(folder: Path) -> UnpackedBag | None:
    try:
        index = json.loads((folder / _INDEX).read_bytes())
        whole = all((folder / name).stat().st_size == size for name, size in index.pop("sizes").items())
        return UnpackedBag(folder, **index) if whole else None
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None


def _make_room(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    others = sorted((path.stat().st_mtime, path) for path in folder.parent.iterdir() if path.is_dir())
    for used, path in others[:-_KEPT]:
        if time.time() - used > _IN_USE_SECONDS:
            shutil.rmtree(path, ignore_errors=True)
    folder.mkdir()


def _unpack(config: SourceConfig, folder: Path) -> UnpackedBag:
    """The index is written last, so that a folder that was cut off is made again."""
    _make_room(folder)
    try:
        bag = unpack(config.source, folder, config.cameras, calibrate=config.calibration is None)
        sizes = {str(path.relative_to(folder)): path.stat().st_size for path in folder.rglob("*.*")}
        index = {"starts": bag.starts, "rates": bag.rates, "cameras": bag.cameras, "moving": bag.moving, "sizes": sizes}
        (folder / _INDEX).write_text(json.dumps({**index, "warnings": bag.warnings}))
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    return bag

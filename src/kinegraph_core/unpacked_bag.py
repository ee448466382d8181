"""A bag as a take folder in the cache, which every stage and node opens as it opens any take."""

import json
import os
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.rosbag import storage_files
from kinegraph_core.formats.video import VIDEO_SUFFIXES
from kinegraph_core.settings import Settings
from kinegraph_core.storage import cache_folder, digest

INDEX = "bag.index"
_VERSION = 1
# These folders are about as large as their bags. The latest few are kept, and any that a run may still be starting on.
_KEPT, _IN_USE_SECONDS = 2, 3600.0


@dataclass(frozen=True)
class UnpackedBag:
    """Each dictionary is by the name of a camera, which is also its video's."""

    folder: Path
    starts: dict[str, float]
    """In seconds."""
    rates: dict[str, float]
    cameras: list[str]
    """What --cameras chose, as these names."""


def is_bag(source: Path) -> bool:
    """A folder of videos is a take, even if a bag's file lies among them."""
    if not storage_files(source):
        return False
    filmed = source.is_dir() and any(path.suffix.lower() in VIDEO_SUFFIXES for path in source.iterdir())
    return not filmed or (source / "metadata.yaml").exists()


def unpacked(settings: Settings) -> UnpackedBag:
    """Unpacks the source, unless that was done before. The bag is only read."""
    files = [(str(f.resolve()), f.stat().st_size, f.stat().st_mtime_ns) for f in storage_files(settings.source)]
    folder = cache_folder() / "bags" / digest(_VERSION, files, settings.cameras, settings.calibration is None)
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(folder.with_suffix(".lock")):
            if (bag := _read(folder)) is None:
                _make_room(folder)
                _unpack(settings, folder)
            os.utime(folder)
    except OSError as error:
        raise no_room(settings.source, error.strerror) from error
    if (bag := bag or _read(folder)) is None:
        raise KinegraphError(f"Unpacking {settings.source} failed, as shown above. Check it with `ros2 bag info`.")
    return bag


def no_room(bag: Path, cause: str | None) -> KinegraphError:
    return KinegraphError(f"Cannot unpack {bag} into {cache_folder()}: {cause}. Make room, or set KINEGRAPH_CACHE.")


def _read(folder: Path) -> UnpackedBag | None:
    try:
        index = json.loads((folder / INDEX).read_bytes())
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


def _unpack(settings: Settings, folder: Path) -> None:
    """camera_sync knows ROS's messages, and does the work as a process, as it does for a rig of topics."""
    arguments = [str(settings.source), str(folder), "given" if settings.calibration else "wanted", *settings.cameras]
    command = [sys.executable, "-P", "-m", "camera_sync.bags.unpacking", *arguments]
    try:
        answer = subprocess.run(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, check=False).stdout
    finally:
        if not (folder / INDEX).exists():
            shutil.rmtree(folder)
            folder.mkdir()
    if answer:
        folder.rmdir()
        raise KinegraphError(os.fsdecode(answer))

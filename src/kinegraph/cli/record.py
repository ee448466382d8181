"""`kinegraph record`: from a rig file to a take folder."""

import logging
import math
from pathlib import Path

from camera_sync.sources.live_cameras import open_cameras
from camera_sync.sources.recording import film, latest_frames
from camera_sync.sources.resolving import BRIEF_PATIENCE, resolve_rig
from kinegraph.live.signals import caught_signals
from kinegraph_core.config import SourceConfig
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.calibration import write_calibration
from kinegraph_core.formats.rig_file import RigFile
from kinegraph_core.formats.writing import check_writable
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.sources.live_rig import calibration_file, chosen_feeds, is_rig_file, open_live_rig

# Seconds. A background is built from the first half second of its clip; slow cameras get some more.
_BACKGROUND_TIME = 1.0

_log = logging.getLogger(__name__)


def record_take(config: SourceConfig, out: Path, seconds: float, background: bool) -> None:
    """Film until the time is over or a signal comes. The rig's calibration, if it has one, goes with the take."""
    if not is_rig_file(config.source):
        raise KinegraphError(f"{config.source} is no rig file. Pass a .toml file of cameras, as in docs/rigs.md.")
    listed = chosen_feeds(config)
    _check_new_folder(out)
    rig = _calibration(config, listed)
    files, delay = [f"{feed.name}.mp4" for feed in listed.feeds], listed.background_delay
    with open_cameras(listed.feeds, [camera.size for camera in rig] if rig else None) as (frame_queue, poll):
        latest_frames(frame_queue, poll)
        if background:
            print(f"Step out of view: the background is filmed in {delay:g} s.", flush=True)
            latest_frames(frame_queue, poll, delay)
            film(frame_queue, poll, [out / "background" / file for file in files], _BACKGROUND_TIME, lambda: False)
            print(f"Step in: filming starts in {delay:g} s.", flush=True)
            latest_frames(frame_queue, poll, delay)
        with caught_signals() as caught:
            print("Filming. Ctrl-C ends it." if math.isinf(seconds) else f"Filming for {seconds:g} s.", flush=True)
            rates = film(frame_queue, poll, [out / file for file in files], seconds, lambda: caught)
    for file, rate in zip(files, rates, strict=True):
        print(f"Wrote {out / file}, at {rate:.1f} frames a second")
    if rig := rig or _calibration_from_topics(config, listed):
        write_calibration(out / "calibration.toml", rig)
        print(f"Wrote {out / 'calibration.toml'}")


def _calibration(config: SourceConfig, listed: RigFile) -> Rig | None:
    """One that is missing or lacks a camera is no obstacle: this recording may be the one to calibrate from."""
    if not (path := calibration_file(config, listed)) or not path.exists():
        return None
    try:
        return open_live_rig(config)[0]
    except KinegraphError as error:
        _log.warning("Filming without the calibration. %s", error)
        return None


def _calibration_from_topics(config: SourceConfig, listed: RigFile) -> Rig | None:
    if calibration_file(config, listed):
        return None
    try:
        resolved, _ = resolve_rig(config, BRIEF_PATIENCE)
        return open_live_rig(resolved)[0] if resolved.calibration else None
    except KinegraphError as error:
        _log.warning("The take has no calibration. %s", error)
        return None


def _check_new_folder(out: Path) -> None:
    try:
        if out.exists() and (not out.is_dir() or any(out.iterdir())):
            raise KinegraphError(f"{out} exists already, and a take is never overwritten. Choose another --out.")
    except OSError as error:
        raise KinegraphError(f"Cannot write into {out}: {error.strerror}. Choose another --out.") from error
    check_writable([out / "calibration.toml"])

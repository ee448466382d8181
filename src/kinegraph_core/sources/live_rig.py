"""A rig file as a source: which calibration and which stored backgrounds belong to its cameras."""

import re
from pathlib import Path

from kinegraph_core.config import SourceConfig
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.calibration import read_calibration
from kinegraph_core.formats.rig_file import SCHEMES, RigFile, read_rig_file
from kinegraph_core.formats.video import IMAGE_SUFFIXES, VIDEO_SUFFIXES
from kinegraph_core.geometry.camera import Camera, Rig

# Every webcam offers this size and rate. A live camera's rate is used only to size queues.
USUAL_SIZE, USUAL_FPS = (640, 480), 30.0


def is_rig_file(source: Path) -> bool:
    """Whether the source lists live cameras. A stream's address is refused here, before a message can repeat it."""
    if re.match(f"({'|'.join(SCHEMES)}):/", str(source), re.IGNORECASE):
        raise KinegraphError("A stream is no SOURCE by itself. List it in a rig file, as docs/rigs.md shows.")
    return source.suffix.lower() == ".toml" and not source.is_dir()


def webcam_device(source: Path) -> str | None:
    """The device that a source such as `0` or `/dev/video0` stands for. A file or a folder named `0` comes first."""
    if re.fullmatch(r"[0-9]{1,3}", str(source)) and not source.exists():
        return f"/dev/video{int(str(source))}"
    return str(source) if re.fullmatch(r"/dev/(video[0-9]+|v4l/.+)", str(source)) else None


def chosen_feeds(config: SourceConfig) -> RigFile:
    """The source's rig file, with the chosen cameras only."""
    return read_rig_file(config.source).select(config.cameras)


def calibration_file(config: SourceConfig, listed: RigFile) -> Path | None:
    """--calibration, the one that the rig file names, or calibration.toml beside it."""
    beside = listed.path.with_name("calibration.toml")
    return config.calibration or listed.calibration or (beside if beside.is_file() else None)


def open_live_rig(config: SourceConfig) -> tuple[Rig, float, tuple[Path | None, ...]]:
    """The calibrated cameras, their highest rate, and their stored backgrounds. Opens no camera.

    One device or stream with no calibration gets a guessed camera.
    """
    listed = chosen_feeds(config)
    feeds = listed.feeds
    if calibration := calibration_file(config, listed):
        rig = read_calibration(calibration)
        for feed in feeds:
            if feed.name not in rig.names:
                raise KinegraphError(
                    f"{calibration} has no camera {feed.name!r}. In {listed.path}, name the cameras as it does: "
                    f"{', '.join(rig.names)}."
                )
        rig = rig.select([feed.name for feed in feeds])
    elif len(feeds) == 1 and (feeds[0].size or not feeds[0].topic):
        rig = Rig((Camera.guess(feeds[0].name, feeds[0].turned(feeds[0].size or USUAL_SIZE)),))
    else:
        raise KinegraphError(
            f"{listed.path} has no calibration. Film with `kinegraph record`, run `kinegraph calibrate` on that, and "
            "put calibration.toml beside the rig file."
        )
    return rig, max(feed.fps or USUAL_FPS for feed in feeds), tuple(_background(listed, name) for name in rig.names)


def _background(listed: RigFile, camera: str) -> Path | None:
    """A camera's stored background. A PNG, which is what a capture writes, is preferred to any other file."""
    paths = (listed.background / f"{camera}{suffix}" for suffix in (".png", *IMAGE_SUFFIXES, *VIDEO_SUFFIXES))
    try:
        return next((path for path in paths if path.is_file()), None)
    except OSError as error:
        raise KinegraphError(f"Cannot read {listed.background}: {error.strerror}. Check the path.") from error

"""What the user asked of `calibrate`."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class CalibrationRequest:
    """The command's options; see their help."""

    folder: Path
    out: Path | None = None
    cameras: tuple[str, ...] = ()
    square: float | None = None
    """Millimetres."""
    chessboard: tuple[int, int] | None = None
    camera_height: float | None = None
    height: float | None = None
    keypoint_model: Path | None = None
    keypoint_files: Path | None = None
    keypoint_layout: str | None = None
    intrinsics: Path | None = None
    fisheye: tuple[str, ...] | None = None
    """Empty for all cameras."""

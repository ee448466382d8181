"""The two files that Caliscope keeps beside its videos: the board, and the time of every frame."""

import re
import tomllib
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np

from camera_sync.calibration.aruco import DICTIONARIES
from camera_sync.calibration.board import SIDE_RANGE, Board
from kinegraph_core.arrays import Floats
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.keys import intended_key, lower_keys, warn_of_unused_keys
from kinegraph_core.formats.table import is_time, open_table, plain
from kinegraph_core.formats.text import read_text

# The second is how earlier releases spell it.
_SQUARE_KEYS = ("square_size_override_cm", "square_size_overide_cm")
_KEYS = ("columns", "rows", "dictionary", "aruco_scale", "inverted", "legacy_pattern", *_SQUARE_KEYS)
_SQUARE_RANGE = (0.002, 1.0)
_MOST_CAMERAS = 256


def read_board(path: Path, square: float | None = None) -> Board:
    """The board of a charuco.toml; `square`, in metres, overrides the file's."""
    remedy = "Fix it, or remove the file and pass --square."
    try:
        table = lower_keys(tomllib.loads(read_text(path, "board")))
    except (ValueError, RecursionError) as error:
        raise KinegraphError(f"{path} is not valid TOML: {error}. {remedy}") from error
    warn_of_unused_keys(path, [key for key in table if intended_key(key, _KEYS)], _KEYS)
    sides = [table.get("columns", 0), table.get("rows", 0)]
    if not all(type(side) is int and SIDE_RANGE[0] <= side <= SIDE_RANGE[1] for side in sides):
        raise KinegraphError(f"{path} needs columns and rows from {SIDE_RANGE[0]} to {SIDE_RANGE[1]}. {remedy}")
    stated = next((table[key] for key in _SQUARE_KEYS if key in table), 0)
    if square is None and not (
        type(stated) in (int, float) and 100 * _SQUARE_RANGE[0] <= stated <= 100 * _SQUARE_RANGE[1]
    ):
        raise KinegraphError(f"{path} states no size for the squares. Measure one, and pass --square MM.")
    name = re.sub(r"_(50|100|250)$", "_1000", str(table.get("dictionary", DICTIONARIES[0])).strip().upper())
    dictionary = next((own for own in DICTIONARIES if own.upper() == name), None)
    share, flags = table.get("aruco_scale", 0.75), [table.get(key, False) for key in ("inverted", "legacy_pattern")]
    if dictionary is None or not (type(share) is float and 0.2 < share < 1) or any(type(f) is not bool for f in flags):
        raise KinegraphError(f"{path} has a wrong dictionary, aruco_scale, inverted or legacy_pattern. {remedy}")
    return Board(sides[0], sides[1], square or stated / 100, dictionary, share, flags[0], flags[1] and not sides[1] % 2)


def read_frame_times(path: Path, videos: Sequence[Path]) -> list[Floats]:
    """From a timestamps.csv, the seconds of each video's frames. A camera's number is the last in its video's name."""
    remedy = "Fix or remove the file."
    lacking = f"needs columns cam_id and frame_time, with a number in each row. {remedy}"
    table = open_table(path, "table of times", lambda titles: _columns(titles) is not None, lacking).filled()
    table, (camera, time) = table.rectangular(), _columns(table.titles) or (0, 0)
    cameras = table.numbers([camera])[:, 0]
    if (cameras % 1 != 0).any():
        raise KinegraphError(f"{path} {lacking}")
    # The step between one camera's frames shows the unit; that between two cameras' does not.
    times = {
        int(own): replace(table, rows=list(compress(table.rows, cameras == own))).seconds(time)
        for own in np.unique(cameras)[:_MOST_CAMERAS]
    }
    found = []
    for video in videos:
        number = re.search(r"(\d+)\D*$", video.stem)
        own = np.sort(times.get(int(number[1]), []) if number else [])
        if not len(own) or not np.isfinite(own).all():
            raise KinegraphError(f"{path} has no times for {video.name}. {remedy}")
        found.append(own)
    return [own - min(other[0] for other in found) for own in found]


def _columns(titles: list[str]) -> tuple[int, int] | None:
    """The columns of the camera's number and of the time."""
    names = [plain(title) for title in titles]
    cameras = [names.index(name) for name in ("camid", "port", "cameraid", "camera") if name in names]
    times = sorted((i for i, title in enumerate(titles) if is_time(title)), key=lambda i: "frame" not in names[i])
    return (cameras[0], times[0]) if cameras and times else None

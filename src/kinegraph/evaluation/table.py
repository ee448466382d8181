"""Reads a CSV file of named points over time, as `track` or a spreadsheet writes it."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.table import METRES_PER_UNIT, is_time, open_table, plain, split_unit, without_placeholders

# As in left_hip_x or LHipX, and as in x_left_hip.
_AXIS_LAST = re.compile(r"(?P<name>.+?)(?:[ _.:-]|(?<=[a-z])(?=[XYZ]))(?P<axis>[xyzXYZ])")
_AXIS_FIRST = re.compile(r"(?P<axis>[xyzXYZ])[ _.:-](?P<name>.+)")
_LIMB = re.compile("shoulder|elbow|wrist|hip|knee|ankle")
_LACKING = "has no header with `time` and columns such as `left_hip_x`. Name its columns as in joints.csv."

_log = logging.getLogger(__name__)


def read_points(path: Path) -> tuple[list[str], Floats, Floats]:
    """The points' names, the rising times (frames,), and the points (frames, names, 3) with NaN in gaps."""
    return read_table(path)[:3]


def read_table(path: Path, columns: Sequence[str] = ()) -> tuple[list[str], Floats, Floats, Floats]:
    """As `read_points`, and then the values (frames, columns) of further columns; NaN for one that is missing."""
    table = open_table(path, "table", _is_header, _LACKING).filled()
    axes: dict[str, dict[str, int]] = {}
    for column, title in enumerate(table.titles):
        if (found := _coordinate(title)) and axes.setdefault(found[0], {}).setdefault(found[1], column) != column:
            raise KinegraphError(f"{path} has two columns {title[:40]!r}. Remove one.")
    names = [name for name, own in axes.items() if len(own) == 3]
    if partial := [name for name, own in axes.items() if len(own) < 3 and _LIMB.search(name)]:
        _log.warning(
            "warning: %s lacks x, y or z for %s, whose other columns are not used.", path, ", ".join(partial[:6])
        )
    time, wanted = table.column(is_time) or 0, [axes[name][axis] for name in names for axis in "xyz"]
    table = table.rectangular(needed=max([time, *wanted]) + 1)
    times = table.seconds(time)
    table.check_rising(times)
    scales = np.reshape([METRES_PER_UNIT.get(split_unit(table.titles[i])[1], np.nan) for i in wanted], (-1, 3))
    # A unit that only some titles state holds for the others too, unless the titles state several.
    stated = np.unique(scales[np.isfinite(scales)])
    scales[np.isnan(scales)] = stated[0] if len(stated) == 1 else 1.0
    points = without_placeholders(table.numbers(wanted).reshape(len(times), len(names), 3)) * scales
    further = np.full((len(times), len(columns)), np.nan)
    titles = [plain(title) for title in table.titles]
    for index, title in enumerate(map(plain, columns)):
        if title in titles:
            further[:, index] = table.numbers([titles.index(title)])[:, 0]
    return names, times, points, further


def _coordinate(title: str) -> tuple[str, str] | None:
    """The point and the axis of a column."""
    bare = split_unit(title)[0]
    found = _AXIS_LAST.fullmatch(bare) or _AXIS_FIRST.fullmatch(bare)
    return (found["name"].strip(" _.:-").lower(), found["axis"].lower()) if found else None


def _is_header(titles: list[str]) -> bool:
    return any(map(is_time, titles)) and any(map(_coordinate, titles))

"""2D joints in CSV: a row for each frame and a column for each coordinate, or a row for each joint.

That covers what DeepLabCut and SLEAP export, and tables made from MediaPipe's landmarks. Sports2D's TRC files in
pixels are read here too.
"""

import logging
import re
from collections import defaultdict
from collections.abc import Container, Sequence
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.keypoint_layouts import LAYOUTS, NUMBERED_SIDES, SPELLINGS
from kinegraph_core.body.keypoints import KEYPOINT_INDEX, KEYPOINT_NAMES, KEYPOINTS, from_layout
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.table import (
    MAX_COLUMNS,
    Table,
    is_frame,
    is_time,
    open_table,
    plain,
    split_unit,
    without_placeholders,
)
from kinegraph_core.formats.text import MEGABYTE
from kinegraph_core.formats.trc import read_trc_points

_CONFIDENCE = ("confidence", "conf", "c", "likelihood", "score", "visibility", "vis", "v", "probability", "prob", "p")
_AXES = {"x": 0, "y": 1} | dict.fromkeys(_CONFIDENCE, 2)
_PERSON = ("person", "personid", "track", "trackid", "individual")
_JOINT = ("joint", "keypoint", "landmark", "bodypart", "node", "name", "landmarkid", "keypointid")
# An hour of one person at 30 frames a second fits, also with a row for each joint.
MAX_BYTES = 256 * MEGABYTE
# A later time, in seconds, is read from a clock and not counted from the video's start.
_CLOCK_TIME = 86_400.0
_LIMB = re.compile("shoulder|elbow|wrist|hip|knee|ankle")
# Columns and joints that detectors write and tracking has no use for.
_UNUSED = re.compile(r".*(z|presence|depth|angle)|(mid|c|center|centre)?(hips?|shoulders?)(mid|center|centre)?")
# If nearly all coordinates are below the first value, they are not pixels. They are normalized image coordinates if at
# least the second fraction of them lies between 0 and 1.
_LEAST_PIXELS, _MOST_INSIDE = 20.0, 0.8
_EXAMPLE = "Name the columns as in frame, left_knee_x, left_knee_y."

_log = logging.getLogger(__name__)

_People = dict[tuple[int, object], Floats]
"""Keypoints by frame and person."""


def _split(title: str) -> tuple[str, int] | None:
    """The joint and the axis in a title such as left_knee_x, LKnee.score, x_LKnee or x25."""
    words = re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", split_unit(title)[0]).lower())
    words = [word for word in words if word not in ("px", "pixels", "pose", "landmark", "keypoint", "kp", "joint")]
    if words and words[-1] in _AXES:
        return "".join(words[:-1]), _AXES[words[-1]]
    return ("".join(words[1:]), _AXES[words[0]]) if words and words[0] in _AXES else None


class TableClip:
    """One camera's keypoints, by frame."""

    def __init__(self, people: dict[int, list[Floats]]) -> None:
        self._people, self.last_frame = people, max(people, default=0)

    def people(self, frame: int) -> list[Floats]:
        """The keypoints of everybody in a frame."""
        return self._people.get(frame, [])


class TrcClip(TableClip):
    """TRC files in pixels, one for each person."""

    def __init__(self, paths: Sequence[Path], size: tuple[int, int], fps: float) -> None:
        found = _nobody()
        for path in paths:
            trc = read_trc_points(path)
            if not trc.in_pixels:
                raise KinegraphError(f"{path} is a file of 3D markers. Pass 2D joints, as CSV or OpenPose JSON.")
            labels = [plain(label.rpartition(":")[2]) for label in trc.labels]
            names = _names(path, set(labels), None)
            columns, joints = [labels.index(label) for label in names], [KEYPOINT_INDEX[n] for n in names.values()]
            for time, points in zip(trc.times, trc.points, strict=True):
                found[round(time * fps), path][joints, :2] = points[columns, :2]
        super().__init__(_in_pixels(paths[0], found, size))


class CsvClip(TableClip):
    """One camera's table. Frames count from 0; without a column of frames or times, rows do."""

    def __init__(self, path: Path, size: tuple[int, int], fps: float, layout: str | None = None) -> None:
        table, owners = _table(path)
        person, joint = table.column(lambda t: plain(t) in _PERSON), table.column(lambda t: plain(t) in _JOINT)
        frame, time = table.column(lambda t: is_frame(t) or plain(t) == "coords"), table.column(is_time)
        columns = {i: parts for i, title in enumerate(table.titles) if (parts := _split(title))}
        joint = joint if ("", 0) in columns.values() else None
        if frame is not None or time is not None:
            table = table.filled()
        elif joint is not None:
            raise KinegraphError(f"{path} has a row for each joint but no column `frame`. Add one.")
        labels = [plain(cells[joint]) if joint is not None else "" for _, cells in table.rows]
        names = _names(path, set(labels) if joint is not None else {label for label, _ in columns.values()}, layout)
        for label in names if joint is None else {""}:
            for axis in (0, 1):
                if (label, axis) not in columns.values():
                    raise KinegraphError(f"{path} has no {'xy'[axis]} for {names.get(label, 'its joints')}. {_EXAMPLE}")
        used = {i: one for i, one in columns.items() if one[0] in names or (joint is not None and not one[0])}
        if len({(owners[i], names.get(label), axis) for i, (label, axis) in used.items()}) < len(used):
            raise KinegraphError(f"{path} has two columns for one coordinate of a joint. Remove one.")
        unused = [t for i, t in enumerate(table.titles) if i not in (*columns, person, joint, frame, time)]
        if odd := [t for t in unused if _is_misspelt(plain(t), tuple(names))]:
            _log.warning("warning: %s has columns that are not understood: %s. %s", path, ", ".join(odd[:6]), _EXAMPLE)

        frames, found = _frames(table, frame, time, fps, columns), _nobody()
        values = np.empty((len(frames), len(used)))
        for is_confidence in (False, True):
            kind = [(own, i) for own, (i, (_, axis)) in enumerate(used.items()) if (axis == 2) == is_confidence]
            values[:, [own for own, _ in kind]] = table.numbers([i for _, i in kind])
        for count, ((_, cells), row) in enumerate(zip(table.rows, values, strict=True)):
            who = count if joint is None else cells[person] if person is not None else ""
            for (i, (label, axis)), value in zip(used.items(), row, strict=True):
                if (name := names.get(label or labels[count])) and not np.isnan(value):
                    found[frames[count], (who, owners[i])][KEYPOINT_INDEX[name], axis] = value
        super().__init__(_in_pixels(path, found, size))


def _nobody() -> _People:
    """Without a column for it, a joint has full confidence."""
    return defaultdict(lambda: np.tile((np.nan, np.nan, 1), (KEYPOINTS, 1)))


def _table(path: Path) -> tuple[Table, list[str]]:
    """The table, with DeepLabCut's header rows merged into its titles, and the individual of each column."""
    table = open_table(
        path,
        "keypoint file",
        lambda titles: {0, 1} <= {found[1] for found in map(_split, titles) if found},
        f"has no header with columns for x and y. {_EXAMPLE}",
        limit=MAX_BYTES,
    )
    titles, above = table.titles, {plain(cells[0]): cells + [""] * len(table.titles) for _, cells in table.above}
    if parts := above.get("bodyparts"):
        titles = [titles[0], *(f"{a} {b}" for a, b in zip(parts[1:], titles[1:], strict=False))]
    rows = [row for row in table.rows if len(row[1]) > 1]
    # A lone cell is a remark, unless it is a row of numbers with another separator.
    if lost := [line for line, cells in table.rows if len(cells) == 1 and re.match(r"[\d.]+[,;|\s]+-?\d", cells[0])]:
        raise KinegraphError(f"Line {lost[0]} of {path} has another separator than its header. Use one throughout.")
    return replace(table, titles=titles, rows=rows).rectangular(), above.get("individuals", [""] * len(titles))


def _is_misspelt(title: str, labels: tuple[str, ...]) -> bool:
    """Whether a column that is not used seems meant as a joint's coordinate or confidence."""
    if _UNUSED.fullmatch(title):
        return False
    return title.startswith(tuple(filter(str.isalpha, labels))) or bool(get_close_matches(title, _CONFIDENCE, 1, 0.85))


def _names(path: Path, labels: set[str], layout: str | None) -> dict[str, str]:
    """The keypoint for each of the file's labels that stands for one. Numbers count the joints of a layout."""
    names = {label: SPELLINGS[label] for label in labels if label in SPELLINGS}
    numbers = sorted((label for label in labels if label.isdecimal() and len(label) < 4), key=int)
    if numbers and not names:
        fitting = [name for name in ([layout] if layout else LAYOUTS) if len(LAYOUTS[name]) == len(numbers)]
        if len(fitting) != 1:
            raise KinegraphError(
                f"{path} numbers {len(numbers)} joints, which does not say what they are. "
                "Name them as in left_knee, or pass the matching --keypoint-layout."
            )
        names = {n: name for n, name in zip(numbers, LAYOUTS[fitting[0]], strict=True) if name in KEYPOINT_INDEX}
    if sided := {own: name for own, name in NUMBERED_SIDES.items() if own in labels and name not in names.values()}:
        _log.warning(
            "warning: %s numbers the sides, as in %s. 1 is taken for the person's right and 2 for the left, as in "
            "DeepLabCut's human model. If that is wrong, name the joints as in left_knee.",
            *(path, min(sided)),
        )
        names |= sided
    if not set(names.values()) - {"nose"}:
        raise KinegraphError(f"{path} has no known joints. Name them {', '.join(KEYPOINT_NAMES)}.")
    absent = [spelling for spelling, name in SPELLINGS.items() if name not in names.values()]
    others = [label for label in sorted(labels - names.keys())[:MAX_COLUMNS] if not _UNUSED.fullmatch(label)]
    limbs_absent = any(map(_LIMB.search, absent))
    if odd := [
        own for own in others if (limbs_absent and _LIMB.search(own)) or get_close_matches(own, absent, 1, 0.87)
    ]:
        _log.warning(
            "warning: %s has joints that are not understood: %s. Name them as in left_knee.", path, ", ".join(odd[:6])
        )
    return names


def _frames(table: Table, frame: int | None, time: int | None, fps: float, coordinates: Container[int]) -> list[int]:
    """The frame of each row."""
    if (column := time if frame is None else frame) is None:
        _warn_of_counters(table, coordinates)
        return list(range(len(table.rows)))
    # DeepLabCut names the images that were labelled by hand after their frames.
    images = [re.search(r"(\d{1,9})\.(png|jpe?g) ", " ".join(cells[:3]).lower() + " ") for _, cells in table.rows]
    if all(images):
        return [int(image[1]) for image in images if image]
    if frame is None:
        values = table.seconds(column, fps)
        if (values > _CLOCK_TIME).all():
            _log.warning(
                "warning: %s has a clock's times. The earliest is taken for the video's first frame.", table.path
            )
            values -= values.min()
        values = values.clip(-1, 2**31) * fps
    else:
        values = table.numbers([column])[:, 0]
    for (line, cells), value in zip(table.rows, values, strict=True):
        if not 0 <= value < 2**31 or (frame is not None and value % 1):
            raise KinegraphError(
                f"{table.path}, line {line}: {cells[column][:40]!r} is no {table.titles[column]}. Count from 0."
            )
    return [round(value) for value in values.tolist()]


def _warn_of_counters(table: Table, coordinates: Container[int]) -> None:
    """Name a column that rises as frames or times do, and says something else than the rows' order."""
    table = table.filled()
    for column, title in enumerate(table.titles):
        if column in coordinates or len(table.rows) < 2 or _UNUSED.fullmatch(plain(title)):
            continue
        try:
            values = table.numbers([column])[:, 0]
        except KinegraphError:
            continue
        if (np.diff(values) >= 0).all() and values[-1] > values[0] and (values != np.arange(len(values))).any():
            _log.warning(
                "warning: %s has no column `frame` or `time`, so its rows are taken as frames 0, 1, 2. "
                "If column %d (%r) holds frames or times, name it so.",
                *(table.path, column + 1, title[:40]),
            )
            return


def _in_pixels(path: Path, found: _People, size: tuple[int, int]) -> dict[int, list[Floats]]:
    values = np.array(list(found.values())).reshape(-1, KEYPOINTS, 3)
    values[..., :2] = without_placeholders(values[..., :2])
    if not (known := np.isfinite(values).all(axis=-1)).any():
        raise KinegraphError(f"{path} shows nobody. Run the detector again.")
    sure = values[known & (values[..., 2] >= np.median(values[known, 2]))][:, :2]
    if np.percentile(np.abs(sure), 95) < _LEAST_PIXELS:
        if ((sure >= 0) & (sure <= 1)).all(axis=1).mean() < _MOST_INSIDE:
            raise KinegraphError(f"{path} seems to hold joints in metres. Export them in pixels.")
        values[..., :2] *= size
    people = defaultdict(list)
    for (frame, _), rows in zip(found, values, strict=True):
        if (person := from_layout(KEYPOINT_NAMES, rows))[:, 2].any():
            people[frame].append(person)
    return dict(people)

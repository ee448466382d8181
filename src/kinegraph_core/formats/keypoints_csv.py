"""2D joints in CSV: a row for each frame and a column for each coordinate, or a row for each joint.

That covers what DeepLabCut and SLEAP export, and tables made from MediaPipe's landmarks.
"""

import csv
import io
import re
from collections import defaultdict
from itertools import islice
from pathlib import Path

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.keypoint_layouts import LAYOUTS
from kinegraph_core.body.keypoints import KEYPOINT_INDEX, KEYPOINT_NAMES, KEYPOINTS, from_layout
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.text import MEGABYTE, read_text

_CONFIDENCE = ("confidence", "conf", "c", "likelihood", "score", "visibility", "vis", "v", "probability", "prob", "p")
_AXES = {"x": 0, "y": 1} | dict.fromkeys(_CONFIDENCE, 2)
_FRAME = ("frame", "frames", "frameidx", "frameindex", "frameid", "framenumber", "framenum", "frameno", "coords")
_TIME = ("time", "times", "timeseconds", "seconds", "t")
_PERSON = ("person", "personid", "track", "trackid", "individual")
_JOINT = ("joint", "keypoint", "landmark", "bodypart", "node", "name", "landmarkid", "keypointid")
_ABSENT = ("", "nan", "na", "n/a", "#n/a", "none", "null", "-", "hidden")
_PARTS = {"bigtoe": "toe", "footindex": "toe"}
_NAMES = {"nose": "nose"} | {
    spelling: f"{side}_{part}"
    for side in ("left", "right")
    for word, part in (
        {name.partition("_")[2]: name.partition("_")[2] for name in KEYPOINT_NAMES[:-1]} | _PARTS
    ).items()
    for own in (side, side[0])
    for spelling in (own + word, word + own)
}
# An hour of one person at 30 frames a second fits, also with a row for each joint. MediaPipe's whole body and face
# take 2200 columns.
MAX_BYTES, MAX_ROWS, MAX_COLUMNS = 256 * MEGABYTE, 4_000_000, 5000
# A title and DeepLabCut's header rows come before the row that names x and y.
_HEADER_ROWS = 12
# If nearly all coordinates are below the first value, they are not pixels. They are normalized image coordinates if at
# least the second fraction of them lies between 0 and 1.
_LEAST_PIXELS, _MOST_INSIDE = 20.0, 0.8
_EXAMPLE = "Name the columns as in frame, left_knee_x, left_knee_y."

Row = tuple[int, list[str]]
"""A line's number and its cells."""


def _plain(text: str) -> str:
    return re.sub(r"[^a-z0-9]", "", text.lower())


def _split(title: str) -> tuple[str, int] | None:
    """The joint and the axis in a title such as left_knee_x, LKnee.score, x_LKnee or x25."""
    words = re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).lower())
    words = [word for word in words if word not in ("px", "pixels", "pose", "landmark", "keypoint", "kp", "joint")]
    if words and words[-1] in _AXES:
        return "".join(words[:-1]), _AXES[words[-1]]
    return ("".join(words[1:]), _AXES[words[0]]) if words and words[0] in _AXES else None


class CsvClip:
    """One camera's table. Frames count from 0; without a column of frames or times, rows do."""

    def __init__(self, path: Path, size: tuple[int, int], fps: float, layout: str | None = None) -> None:
        self._path, self._fps = path, fps
        titles, owners, rows = self._table()
        self._titles = titles
        self._frame, self._time, person, joint = (
            next((i for i, title in enumerate(titles) if _plain(title) in known), None)
            for known in (_FRAME, _TIME, _PERSON, _JOINT)
        )
        columns = {i: found for i, title in enumerate(titles) if (found := _split(title))}
        long = joint is not None and ("", 0) in columns.values()
        if long and self._frame is None and self._time is None:
            raise KinegraphError(f"{path} has a row for each joint but no column `frame`. Add one.")
        labels = {_plain(cells[joint]) for _, cells in rows} if long and joint is not None else None
        names = self._names(labels or {label for label, _ in columns.values()}, layout)
        for label in {""} if long else names:
            for axis in (0, 1):
                if (label, axis) not in columns.values():
                    raise KinegraphError(f"{path} has no {'xy'[axis]} for {names.get(label, 'its joints')}. {_EXAMPLE}")
        if len(used := [(owners[i], *found) for i, found in columns.items() if found[0] in names]) > len(set(used)):
            raise KinegraphError(f"{path} has two columns for one coordinate of a joint. Remove one.")

        # Without a column for it, a joint has full confidence.
        found_people: dict[tuple[int, object], Floats] = defaultdict(
            lambda: np.tile((np.nan, np.nan, 1), (KEYPOINTS, 1))
        )
        for count, row in enumerate(rows):
            if not any(row[1]):
                continue
            frame, cells = self._frame_of(count, row), row[1]
            who = (cells[person] if person is not None else "") if long else count
            for i, (label, axis) in columns.items():
                if long and joint is not None and not label:
                    label = _plain(cells[joint])
                if label in names and not np.isnan(value := self._number(row, i)):
                    found_people[frame, (who, owners[i])][KEYPOINT_INDEX[names[label]], axis] = value
        self._people = self._in_pixels(found_people, size)
        self.last_frame = max(self._people, default=0)

    def people(self, frame: int) -> list[Floats]:
        """The keypoints of everybody in a frame."""
        return self._people.get(frame, [])

    def _table(self) -> tuple[list[str], list[str], list[Row]]:
        """Each column's title, the individual that each column belongs to, and the data rows."""
        text = read_text(self._path, "keypoint file", limit=MAX_BYTES)
        head = [line[0] for line in islice(re.finditer(r"[^\n]+", text), _HEADER_ROWS)]
        if text.count("\n") > MAX_ROWS or any(line.count(sign) > MAX_COLUMNS for line in head for sign in ",;\t"):
            raise KinegraphError(
                f"{self._path} has more than {MAX_ROWS} rows or {MAX_COLUMNS} columns. Export a shorter clip, or "
                "fewer joints."
            )
        for delimiter in sorted(",;\t", key=lambda sign: -max(line.count(sign) for line in ["", *head])):
            reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
            try:
                rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
            except csv.Error as error:
                raise KinegraphError(f"{self._path} is not CSV ({error}). Export it again.") from error
            rows = [row for row in rows if len(row[1]) > 1 and not row[1][0].startswith("#")]
            for index, (_, titles) in enumerate(rows[:_HEADER_ROWS]):
                if {0, 1} <= {found[1] for found in map(_split, titles) if found}:
                    self._decimal_comma = delimiter != ","
                    above = {_plain(cells[0]): cells + [""] * len(titles) for _, cells in rows[:index]}
                    if parts := above.get("bodyparts"):
                        titles = [titles[0], *(f"{a} {b}" for a, b in zip(parts[1:], titles[1:], strict=False))]
                    below = [self._checked(row, titles) for row in rows[index + 1 :] if row[1] != rows[index][1]]
                    return titles, above.get("individuals", [""] * len(titles)), below
        raise KinegraphError(f"{self._path} has no header with columns for x and y. {_EXAMPLE}")

    def _checked(self, row: Row, titles: list[str]) -> Row:
        line, cells = row
        if any(cells[len(titles) :]):
            raise KinegraphError(
                f"{self._path}, line {line}, has more cells than the header. Write decimals with a point."
            )
        return line, cells + [""] * (len(titles) - len(cells))

    def _names(self, labels: set[str], layout: str | None) -> dict[str, str]:
        """The keypoint for each of the file's labels that stands for one. Numbers count the joints of a layout."""
        names = {label: _NAMES[label] for label in labels if label in _NAMES}
        numbers = sorted((label for label in labels if label.isdigit() and len(label) < 4), key=int)
        if numbers and not names:
            fitting = [name for name in ([layout] if layout else LAYOUTS) if len(LAYOUTS[name]) == len(numbers)]
            if len(fitting) != 1:
                raise KinegraphError(
                    f"{self._path} numbers {len(numbers)} joints, which does not say what they are. "
                    "Name them as in left_knee, or pass the matching --keypoint-layout."
                )
            names = {n: name for n, name in zip(numbers, LAYOUTS[fitting[0]], strict=True) if name in KEYPOINT_INDEX}
        if not set(names.values()) - {"nose"}:
            raise KinegraphError(f"{self._path} has no known joints. Name them {', '.join(KEYPOINT_NAMES)}.")
        return names

    def _number(self, row: Row, column: int) -> float:
        text = row[1][column]
        try:
            return float(text.replace(",", ".") if self._decimal_comma else text)
        except ValueError as error:
            if text.lower() in _ABSENT:
                return np.nan
            raise KinegraphError(
                f"{self._path}, line {row[0]}: {text[:40]!r} under {self._titles[column]} is no number. "
                "Correct it, or leave the cell empty."
            ) from error

    def _frame_of(self, count: int, row: Row) -> int:
        if (column := self._time if self._frame is None else self._frame) is None:
            return count
        # DeepLabCut names the images that were labelled by hand after their frames.
        if image := re.search(r"(\d{1,9})\.(png|jpe?g) ", " ".join(row[1][:3]).lower() + " "):
            return int(image[1])
        value = self._number(row, column)
        if not 0 <= value < 2**31 or (self._frame is not None and value % 1):
            raise KinegraphError(
                f"{self._path}, line {row[0]}: {row[1][column][:40]!r} is no {self._titles[column]}. Count from 0."
            )
        return round(value * self._fps if self._frame is None else value)

    def _in_pixels(self, found: dict[tuple[int, object], Floats], size: tuple[int, int]) -> dict[int, list[Floats]]:
        values = np.array(list(found.values())).reshape(-1, KEYPOINTS, 3)
        # Tools that have no empty cells write a missing joint as 0, 0 or as -1, -1.
        values[(values[..., 0] == values[..., 1]) & np.isin(values[..., 0], (0, -1))] = np.nan
        if not (known := np.isfinite(values).all(axis=-1)).any():
            raise KinegraphError(f"{self._path} shows nobody. Run the detector again.")
        sure = values[known & (values[..., 2] >= np.median(values[known, 2]))][:, :2]
        if np.percentile(np.abs(sure), 95) < _LEAST_PIXELS:
            if ((sure >= 0) & (sure <= 1)).all(axis=1).mean() < _MOST_INSIDE:
                raise KinegraphError(f"{self._path} seems to hold joints in metres. Export them in pixels.")
            values[..., :2] *= size
        people = defaultdict(list)
        for (frame, _), rows in zip(found, values, strict=True):
            if (person := from_layout(KEYPOINT_NAMES, rows))[:, 2].any():
                people[frame].append(person)
        return dict(people)

"""Reads the transitions that a user adds to the motion graph."""

import csv
import math
import re
import unicodedata
from pathlib import Path

import numpy as np

from kinegraph_core.arrays import Ints
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.text import MEGABYTE, read_text
from kinegraph_core.motion.library import LIBRARY_FPS, MotionLibrary

# Room for about 25,000 transitions.
MAX_BYTES = MEGABYTE
_COLUMNS = ["from_clip", "from_time", "to_clip", "to_time"]


def read_transitions(path: Path, library: MotionLibrary) -> Ints:
    """(transitions, 2) nodes, from a CSV file with the columns from_clip, from_time, to_clip, to_time."""
    text = read_text(path, "transitions file", limit=MAX_BYTES)
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    lines = [(n, line) for n, line in lines if not line.lstrip().lower().startswith(("#", "sep="))]
    delimiter = next((mark for mark in "\t;" if lines and mark in lines[0][1]), ",")
    pairs, order = [], [0, 1, 2, 3]
    for number, line in lines:
        where = f"{path}, line {number}"
        try:
            cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
        except csv.Error as error:
            raise KinegraphError(f"{where} is not CSV. Write {', '.join(_COLUMNS)}.") from error
        if sorted(titles := [re.sub("[ -]", "_", cell.lower()) for cell in cells[:4]]) == sorted(_COLUMNS):
            order = [titles.index(column) for column in _COLUMNS]
            continue
        if not any(cells):
            continue
        if len(cells) < 4 or any(cells[4:]):
            raise KinegraphError(f"{where} has {len(cells)} values. Write {', '.join(_COLUMNS)}.")
        cells = [cells[column] for column in order]
        pairs.append([_node(library, cells[0], cells[1], where), _node(library, cells[2], cells[3], where)])
    return np.array(pairs, dtype=int).reshape(-1, 2)


def _spelling(name: str) -> str:
    """macOS names files with accents as separate signs, and keyboards type them joined."""
    return re.sub(r"\.(bvh|amc)$", "", unicodedata.normalize("NFC", name).casefold())


def _node(library: MotionLibrary, name: str, time: str, where: str) -> int:
    clips = [i for i, own in enumerate(library.names) if _spelling(own) == _spelling(name)]
    if len(clips) != 1:
        raise KinegraphError(f"{where}: {len(clips)} clips are named {name!r}. Use the name of one file in --motions.")
    first, end = library.starts[clips[0] : clips[0] + 2]
    try:
        frame = first + float(time.replace(",", ".")) * LIBRARY_FPS
    except ValueError:
        frame = math.nan
    if not first <= frame <= end:
        length = (end - first) / LIBRARY_FPS
        raise KinegraphError(f"{where}: {time!r} is no time in {name}. Give seconds from 0 to {length:.1f}.")
    return int(np.searchsorted(library.nodes, min(round(frame), end - 1), side="right")) - 1

"""Names the keys of a calibration that look meant for the reader but are not read. Tools' own notes pass in silence."""

import re
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from kinegraph_core.formats.calibration.entries import Flaw
from kinegraph_core.formats.keys import intended_key, lower_keys, warn_of_unused_keys

# A key with one of these words would change the geometry if it were read.
_GEOMETRY = re.compile(r"(?i)fish|model|^units?$|^scale$|^[rt]_?vec$|^rotation|^translation|^distortion|^extrinsics?$")
# Caliscope, ROS and OpenCV's samples write these, and they do not affect the camera model.
_HARMLESS = {
    "rotation_count", "verified_resolutions", "cam_id", "projection_matrix", "rectification_matrix", "image_points",
    "extrinsic_parameters", "board_width", "board_height", "square_size",
}  # fmt: skip
# Comparing spellings is slow, and no calibration has nearly so many keys.
_MOST_KEYS = 5000


def check_keys(path: Path, tables: Iterable[Any], known: Sequence[str], *, any_separators: bool = False) -> None:
    """Warn of the tables' suspect keys. Raises a `Flaw` for one that is given twice.

    Args:
        any_separators: Whether the reader ignores underscores and the like in a key.
    """
    suspects = []
    pairs = ((key, own) for table in tables if isinstance(table, dict) for own in [_lowered(table)] for key in table)
    for key, table in islice(pairs, _MOST_KEYS):
        if key.lower() in _HARMLESS or (any_separators and re.sub(r"[\W_]", "", key.lower()) in known):
            continue
        intended = intended_key(key, known)
        if _GEOMETRY.search(key) or (intended and intended.lower() not in table):
            suspects.append(key)
    warn_of_unused_keys(path, suspects, known)


def _lowered(table: dict[str, Any]) -> dict[str, Any]:
    try:
        return lower_keys(table)
    except ValueError as error:
        raise Flaw(f"a table {error}") from None

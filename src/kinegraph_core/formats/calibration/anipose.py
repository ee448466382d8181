"""The calibration TOML of Anipose and Pose2Sim, which is this project's own, and that of Caliscope."""

import json
from dataclasses import replace
from pathlib import Path

import scipy

from kinegraph_core.formats.calibration.documents import field
from kinegraph_core.formats.calibration.entries import Entry, Flaw, about_camera, check_count, checked_entry, word
from kinegraph_core.formats.calibration.tables import Table
from kinegraph_core.formats.writing import write_file
from kinegraph_core.geometry.camera import Rig

_KEYS = ("size", "matrix", "distortions", "rotation", "translation")
TOML_CAMERA_KEYS = (*_KEYS, "name", "fisheye", "ignore")


def toml_entries(document: Table) -> list[Entry]:
    """A table for each camera, at the top or under `cameras`; none if the document is of another kind."""
    nested = field(document, "cameras")
    tables = {
        title: table
        for title, table in (nested if isinstance(nested, dict) else document).items()
        if title.lower() != "metadata" and field(table, *_KEYS) is not None and word(field(table, "ignore")) != "true"
    }
    check_count(len(tables))
    unit = word(field(field(document, "metadata"), "units", "unit"))
    return [replace(_entry(title, table), unit=unit) for title, table in tables.items()]


def _entry(title: str, table: Table) -> Entry:
    with about_camera(title):
        name, fisheye = field(table, "name"), field(table, "fisheye")
        if fisheye is not None and word(fisheye) not in ("true", "false"):
            raise Flaw("needs true or false as its fisheye")
        if name is None:
            name = f"cam_{title}" if title.isdecimal() else title
        # Caliscope writes "null" for what it has not measured yet.
        size, *others = (None if word(value := field(table, key)) == "null" else value for key in _KEYS)
        return checked_entry(name, size, *others, fisheye=word(fisheye) == "true")


def write_calibration(path: Path, rig: Rig) -> None:
    """Write the rig atomically, in the form that `read_calibration` reads."""
    lines = []
    for index, camera in enumerate(rig):
        values = {
            "name": camera.name,
            "size": [int(side) for side in camera.size],
            "matrix": camera.matrix.tolist(),
            "distortions": camera.distortion.tolist(),
            "rotation": scipy.spatial.transform.Rotation.from_matrix(camera.rotation).as_rotvec().tolist(),
            "translation": camera.translation.tolist(),
            "fisheye": bool(camera.fisheye),
        }
        # JSON spells strings, finite numbers, booleans and arrays as TOML does.
        lines += [f"[cam_{index}]", *(f"{k} = {json.dumps(v, ensure_ascii=False)}" for k, v in values.items()), ""]
    write_file(path, "\n".join(lines))

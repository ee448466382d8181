"""The .qca.txt that Qualisys Track Manager exports, converted as Pose2Sim converts it."""

from dataclasses import replace
from typing import Any

import numpy as np

from kinegraph_core.formats.calibration.documents import field
from kinegraph_core.formats.calibration.entries import (
    Entry,
    Flaw,
    about_camera,
    check_count,
    checked_entry,
    number,
    word,
)
from kinegraph_core.formats.calibration.tables import Table

_SUBPIXELS = 64
# A Qualisys camera has y up and looks along -z.
_TO_OPENCV = np.diag([1.0, -1.0, -1.0])
_DISTORTION = ("radialDistortion1", "radialDistortion2", "tangentalDistortion1", "tangentalDistortion2")


def qualisys_entries(document: Table) -> list[Entry]:
    """The video cameras of the file. Empty if the document is of another kind."""
    found = field(field(document, "cameras"), "camera")
    cameras = found if isinstance(found, list) else [found]
    if not any(field(camera, "serial") is not None for camera in cameras):
        return []
    check_count(len(cameras))
    filming = [
        camera
        for camera in cameras
        if word(field(camera, "active")) != "0"
        and ((model := word(field(camera, "model"))) in ("", "none") or "video" in model or "hybrid" in model)
    ]
    if not filming:
        raise Flaw("there are only cameras for markers, and no video camera")
    return [_entry(camera) for camera in filming]


def _entry(camera: Any) -> Entry:
    with about_camera(serial := field(camera, "serial")):
        intrinsics, view, transform = (field(camera, part) for part in ("intrinsic", "fov_video", "transform"))
        left, top, right, bottom = (number(view, side) for side in ("left", "top", "right", "bottom"))
        fx, fy, cx, cy = (
            number(intrinsics, key + axis) / _SUBPIXELS for key in ("focalLength", "centerPoint") for axis in "UV"
        )
        rotation = _TO_OPENCV @ [[number(transform, f"r{row}{column}") for column in "123"] for row in "123"]
        position = np.array([number(transform, axis) for axis in "xyz"]) / 1000
        entry = checked_entry(
            serial,
            [right - left + 1, bottom - top + 1],
            [fx, 0, cx - left, 0, fy, cy - top, 0, 0, 1],
            [number(intrinsics, key) / _SUBPIXELS for key in _DISTORTION],
            rotation.tolist(),
            (-rotation @ position).tolist(),
        )
    return replace(entry, unit="m")

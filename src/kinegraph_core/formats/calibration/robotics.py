"""ROS camera_info, as a file or an echoed message, and Kalibr's camera chains."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.formats.calibration.documents import field
from kinegraph_core.formats.calibration.entries import (
    Entry,
    Flaw,
    about_camera,
    check_count,
    checked_entry,
    is_fisheye,
    numbers,
    rigid,
    word,
)
from kinegraph_core.formats.calibration.tables import Table
from kinegraph_core.formats.calibration.wide_lenses import PARAMETER_COUNTS, as_fisheye

KALIBR_KEYS = (
    "camera_model", "intrinsics", "distortion_model", "distortion_coeffs", "resolution", "rostopic", "T_cn_cnm1",
    "T_cam_imu", "T_imu_cam",
)  # fmt: skip
CAMERA_INFO_KEYS = (
    "camera_name", "header", "image_width", "width", "image_height", "height", "camera_matrix", "k",
    "distortion_model", "distortion_coefficients", "d",
)  # fmt: skip


def kalibr_entries(document: Table) -> list[Entry]:
    """The cameras of a Kalibr chain, in the first camera's frame. Empty if the document is of another kind."""
    tables = {title: table for title, table in document.items() if re.fullmatch(r"(?i)cam\d{1,4}", title)}
    if not any(field(table, "intrinsics", "camera_model") is not None for table in tables.values()):
        return []
    check_count(len(tables))
    entries: list[Entry] = []
    pose: Floats | None = np.eye(4)
    before = None
    for title in sorted(tables, key=lambda title: int(title[3:])):
        with about_camera(title):
            if entries:
                step = _step(before, tables[title])
                pose = None if step is None or pose is None else step @ pose
            entries.append(_kalibr_entry(title, tables[title], pose))
        before = tables[title]
    return entries


def _step(before: Any, table: Any) -> Floats | None:
    """The transform from the previous camera's frame to this camera's."""
    if (chained := field(table, "T_cn_cnm1")) is not None:
        return rigid(chained, "T_cn_cnm1")
    first, second = _from_imu(before), _from_imu(table)
    return None if first is None or second is None else second @ np.linalg.pinv(first)


def _from_imu(table: Any) -> Floats | None:
    if (value := field(table, "T_cam_imu")) is not None:
        return rigid(value, "T_cam_imu")
    value = field(table, "T_imu_cam")
    return None if value is None else np.linalg.pinv(rigid(value, "T_imu_cam"))


def _kalibr_entry(title: str, table: Any, pose: Floats | None) -> Entry:
    model, distortion_model = word(field(table, "camera_model")) or "pinhole", field(table, "distortion_model")
    if model != "pinhole" and model not in PARAMETER_COUNTS:
        raise Flaw(f"has the model {model!r}, and needs pinhole, {', '.join(PARAMETER_COUNTS)}")
    intrinsics = numbers(field(table, "intrinsics"), "intrinsics", 4 + PARAMETER_COUNTS.get(model, 0))
    shape, focals, centre = intrinsics[:-4], intrinsics[-4:-2], intrinsics[-2:]
    size, distortion = field(table, "resolution"), field(table, "distortion_coeffs")
    if model == "pinhole" and word(distortion_model) == "fov":
        model, shape, distortion = "fov", numbers(distortion, "distortions", 1), []
    elif model != "pinhole" and is_fisheye(distortion_model):
        raise Flaw(f"has two fisheye models, {model} and equidistant, and needs one")
    if model != "pinhole":
        corner = np.linalg.norm(np.maximum(centre, numbers(size, "size", 2) - centre))
        radtan = np.append(numbers(distortion or [], "distortions", 0, 4), np.zeros(4))[:4]
        factor, coefficients = as_fisheye(model, shape, radtan, float(focals.mean()), float(corner))
        focals, distortion = factor * focals, coefficients.tolist()
    (fx, fy), (cx, cy) = focals.tolist(), centre.tolist()
    entry = checked_entry(
        title,
        size,
        [fx, 0, cx, 0, fy, cy, 0, 0, 1],
        distortion,
        *(() if pose is None else (pose[:3, :3].tolist(), pose[:3, 3].tolist())),
        fisheye=model != "pinhole" or is_fisheye(distortion_model),
    )
    return replace(entry, aliases=tuple(word(field(table, "rostopic")).split("/")[:-1]), unit="m")


def camera_info_entries(document: Table, stem: str) -> list[Entry]:
    """One camera's intrinsics, for unrectified images. Empty if the document is of another kind."""
    if field(document, "distortion_model") is None or field(document, "camera_matrix", "k") is None:
        return []
    name = field(document, "camera_name") or field(field(document, "header"), "frame_id") or stem
    with about_camera(name):
        size = [field(document, "image_width", "width"), field(document, "image_height", "height")]
        entry = checked_entry(
            name,
            None if size == [None, None] else size,
            field(document, "camera_matrix", "k"),
            field(document, "distortion_coefficients", "d"),
            fisheye=is_fisheye(field(document, "distortion_model")),
        )
    return [replace(entry, aliases=(stem,))]

"""Marker detections and labelled markers, as fields of a record and as the point cloud of the topic `markers`."""

import json
from typing import Any

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.markers import LabelledMarkers, Spots
from kinegraph_core.geometry.camera import Rig
from kinegraph_ros.messages.cdr import MalformedMessage
from kinegraph_ros.messages.point_clouds import decode_columns, encode_records
from kinegraph_ros.names import camera_token
from kinegraph_ros.records import Fields, Record

CLOUD_POINT = np.dtype([("x", "<f4"), ("y", "<f4"), ("z", "<f4"), ("label", "<u2"), ("views", "<u2")])


def spot_fields(spots: Spots, rig: Rig) -> Fields:
    fields: dict[str, Any] = {"matches": spots.matches.astype(np.int32), "points": spots.points.astype(np.float64)}
    for camera, pixels in zip(rig, spots.pixels, strict=True):
        fields[f"{camera_token(camera.name, rig.names)}/spots"] = pixels.astype(np.float64)
    return fields


def spots_from(record: Record, rig: Rig) -> Spots | None:
    if "matches" not in record or not len(rig):
        return None
    pixels = tuple(_table(record, f"{camera_token(camera.name, rig.names)}/spots", 2) for camera in rig)
    matches, points = _table(record, "matches", len(rig)), _table(record, "points", 3)
    known = (matches >= -1) & (matches < [len(seen) for seen in pixels])
    if len(matches) != len(points) or not known.all() or not all(np.isfinite(a).all() for a in (points, *pixels)):
        raise MalformedMessage("its spots, matches and points do not agree")
    return Spots(pixels, matches.astype(np.int64), points)


def marker_fields(markers: LabelledMarkers) -> Fields:
    return {
        "markers/names": np.frombuffer(json.dumps(markers.names).encode(), np.uint8),
        "markers/points": markers.points.astype(np.float64),
    }


def markers_from(record: Record) -> LabelledMarkers | None:
    """The markers of a source that gives them in 3D."""
    if "markers/names" not in record:
        return None
    try:
        names = json.loads(record.fields["markers/names"].tobytes())
    except (ValueError, RecursionError):
        names = None
    points = _table(record, "markers/points", 3)
    if not isinstance(names, list) or len(names) != len(points) or not all(isinstance(name, str) for name in names):
        raise MalformedMessage("it does not have a name for each marker")
    return LabelledMarkers.measured(tuple(names), points)


def _table(record: Record, name: str, columns: int) -> Floats:
    if name not in record or len(record.fields[name]) % columns:
        raise MalformedMessage(f"it has no field {name!r} of {columns} columns")
    return record.fields[name].astype(np.float64).reshape(-1, columns)


def encode_cloud(stamp: int, world: str, markers: LabelledMarkers) -> bytes:
    """A PointCloud2 with a point for each marker of the set, in order; NaN for a hidden one."""
    points = np.empty(len(markers.names), CLOUD_POINT)
    points["x"], points["y"], points["z"] = markers.points.T
    points["label"], points["views"] = np.arange(len(points)), markers.views
    return encode_records(stamp, world, points)


def decode_cloud(data: bytes) -> tuple[Floats, Floats]:
    """The visible markers of a cloud from `encode_cloud`: their points (markers, 3), and their views."""
    rows = decode_columns(data, ("x", "y", "z", "views"))[1].reshape(-1, 4)
    seen = rows[np.isfinite(rows).all(axis=1)]
    return seen[:, :3], seen[:, 3]

"""The file of `--performer`: a body, and the markers as they sit on it."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from kinegraph_core.body.model import SHAPE_NAMES, STANDARD_BODY, STANDARD_SHAPE, Body
from kinegraph_core.body.skeleton import JOINT_NAMES
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.keys import warn_of_unused_keys
from kinegraph_core.formats.writing import write_file
from pose_estimator.markers.marker_set import MarkerSet, in_lower_case, parse_markers, read_tables
from pose_estimator.markers.synthesis import MarkedBody

_VERSION = 1
_KEYS = ("format_version", "body", "markers")


def save_marked_body(path: Path, marked_body: MarkedBody) -> None:
    lines = [f"format_version = {_VERSION}", "", "[body]"]
    lines += [f"{name} = {value:.5f}" for name, value in zip(SHAPE_NAMES, marked_body.body.shape, strict=True)]
    for name, joint, offset in zip(
        marked_body.markers.names, marked_body.markers.joints, marked_body.markers.offsets, strict=True
    ):
        lines += ["", f"[markers.{json.dumps(name, ensure_ascii=False)}]", f'joint = "{JOINT_NAMES[joint]}"']
        lines.append(f"offset = {offset.round(5).tolist()}")
    write_file(path, "\n".join(lines) + "\n", "Choose another --performer.")


def load_marked_body(path: Path, markers: MarkerSet) -> MarkedBody:
    tables, remedy = read_tables(path, "performer file"), "Name a new file, and start with a T-pose."
    version, body, worn = map(in_lower_case(tables, path).get, _KEYS)
    if isinstance(version, int) and version > _VERSION:
        raise KinegraphError(f"{path} has format version {version}, from a newer release. Upgrade kinegraph.")
    if version != _VERSION or not isinstance(body, dict) or not isinstance(worn, dict):
        raise KinegraphError(f"{path} is no performer file. {remedy}")
    warn_of_unused_keys(path, tables, _KEYS)
    warn_of_unused_keys(path, body, SHAPE_NAMES)
    body = in_lower_case(body, path)
    for name, usual in zip(SHAPE_NAMES, STANDARD_SHAPE, strict=True):
        if type(body.get(name)) not in (int, float) or not 0.2 * usual < body[name] < 3 * usual:
            raise KinegraphError(f"{path} has no usable {name}. Give it in metres; {STANDARD_BODY[name]} is usual.")
    saved = parse_markers(worn, path)
    if [name.lower() for name in saved.names] != [name.lower() for name in markers.names] or (
        saved.joints != markers.joints
    ).any():
        raise KinegraphError(f"{path} was saved with other markers: {', '.join(saved.names)}. {remedy}")
    return MarkedBody(
        Body(np.array([float(body[name]) for name in SHAPE_NAMES])), replace(markers, offsets=saved.offsets)
    )

"""The calibration TOML of Anipose and Pose2Sim: one table per camera, lengths in metres."""

import json
import logging
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from kinegraph_core.arrays import Floats
from kinegraph_core.camera import Camera, Rig
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.text import read_text
from kinegraph_core.storage import atomic_path

_log = logging.getLogger(__name__)

_KEYS = ("size", "matrix", "distortions", "rotation", "translation")

# Cameras stand roughly upright, so the mean of their up vectors is long and points up. A short mean (cameras that
# look straight down, or lie on their sides) says nothing, and the world is left alone.
MIN_UP_AGREEMENT = 0.6
# Cameras on one side of a room that look steeply down lean that mean sideways. Above this share of z, z is up.
MIN_Z_SHARE = 0.35

# For each axis that may be up, the quarter or half turn that takes it to z.
_TURNS = {
    "-z": ((1, 0, 0), (0, -1, 0), (0, 0, -1)),
    "y": ((1, 0, 0), (0, 0, -1), (0, 1, 0)),
    "-y": ((1, 0, 0), (0, 0, 1), (0, -1, 0)),
    "x": ((0, 0, -1), (0, 1, 0), (1, 0, 0)),
    "-x": ((0, 0, 1), (0, 1, 0), (-1, 0, 0)),
}


def read_calibration(path: Path) -> Rig:
    """The file's cameras, in its order, in a world that is turned about its origin if its z is not up."""
    try:
        document = tomllib.loads(read_text(path, "calibration"))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise KinegraphError(f"The calibration {path} is not valid TOML: {error}. Fix or export it again.") from error
    cameras = []
    for title, table in document.items():
        if title != "metadata" and isinstance(table, dict) and any(key in table for key in _KEYS):
            try:
                cameras.append(_camera(title, table))
            except ValueError as error:
                raise KinegraphError(f"In {path}, camera {title!r} {error}. Fix it, or calibrate again.") from error
    if not cameras:
        raise KinegraphError(f"The calibration {path} lists no camera. Use the TOML of Anipose or Pose2Sim.")
    rig = Rig(tuple(cameras))
    for name in rig.names:
        if rig.names.count(name) > 1:
            raise KinegraphError(f"The calibration {path} has two cameras named {name!r}. Rename one.")
    return _upright(rig, path)


def write_calibration(path: Path, rig: Rig) -> None:
    """Write the rig atomically, in the form that `read_calibration` reads."""
    lines = []
    for index, camera in enumerate(rig):
        values = {
            "name": camera.name,
            "size": [int(side) for side in camera.size],
            "matrix": camera.matrix.tolist(),
            "distortions": camera.distortion.tolist(),
            "rotation": Rotation.from_matrix(camera.rotation).as_rotvec().tolist(),
            "translation": camera.translation.tolist(),
            "fisheye": bool(camera.fisheye),
        }
        # JSON spells strings, finite numbers, booleans and arrays as TOML does.
        lines += [f"[cam_{index}]", *(f"{k} = {json.dumps(v, ensure_ascii=False)}" for k, v in values.items()), ""]
    try:
        with atomic_path(path) as temporary:
            temporary.write_text("\n".join(lines), encoding="utf-8")
    except OSError as error:
        raise KinegraphError(f"Cannot write {path}: {error.strerror}. Choose another place.") from error


def _numbers(table: dict[str, Any], key: str, counts: tuple[int, ...]) -> Floats:
    if key not in table:
        raise ValueError(f"has no {key}")
    values = np.array(table[key], dtype=object).ravel()
    if len(values) not in counts or any(type(value) not in (int, float) for value in values):
        raise ValueError(f"needs {' or '.join(map(str, counts))} numbers as its {key}")
    if not all(abs(value) < 1e12 for value in values):
        raise ValueError(f"has a number in its {key} that is not finite")
    return values.astype(float)


def _camera(title: str, table: dict[str, Any]) -> Camera:
    name, fisheye = table.get("name", title), table.get("fisheye", False)
    if type(name) not in (str, int) or not str(name).strip() or not str(name).isprintable():
        raise ValueError("needs a line of text as its name")
    if not isinstance(fisheye, bool):
        raise ValueError("needs true or false as its fisheye")
    size = _numbers(table, "size", (2,))
    if (size < 1).any() or (size % 1).any():
        raise ValueError("needs a whole, positive width and height as its size")
    matrix = _numbers(table, "matrix", (9,)).reshape(3, 3)
    if min(matrix[0, 0], matrix[1, 1]) <= 0 or not np.allclose(matrix[2], (0, 0, 1)):
        raise ValueError("needs [[fx, 0, cx], [0, fy, cy], [0, 0, 1]], with positive focal lengths, as its matrix")
    distortion = _numbers(table, "distortions", (4,) if fisheye else (4, 5, 8))
    rotation = Rotation.from_rotvec(_numbers(table, "rotation", (3,))).as_matrix()
    translation = _numbers(table, "translation", (3,))
    return Camera(str(name).strip(), (int(size[0]), int(size[1])), matrix, distortion, rotation, translation, fisheye)


def _upright(rig: Rig, path: Path) -> Rig:
    up = -np.mean([camera.rotation[1] for camera in rig], axis=0)
    if np.linalg.norm(up) < MIN_UP_AGREEMENT:
        return rig
    # An upright camera's x axis is level however steeply it looks down, so an axis along it cannot be up.
    roll = np.mean([np.abs(camera.rotation[0]) for camera in rig], axis=0)
    axis = max(_TURNS, key=lambda name: up @ _TURNS[name][2] - roll @ np.abs(_TURNS[name][2]))
    turn = np.array(_TURNS[axis], dtype=float)
    looks_down_z = np.mean([camera.rotation[2, 2] for camera in rig]) < 0
    if up[2] - roll[2] >= up @ turn[2] - roll @ np.abs(turn[2]) or (up[2] - roll[2] > MIN_Z_SHARE and looks_down_z):
        return rig
    _log.warning("In %s, %s is up. The world is turned so that z is up.", path, axis)
    return Rig(tuple(replace(camera, rotation=camera.rotation @ turn.T) for camera in rig))

"""Infers a calibration's unit and up axis from the cameras' extrinsics, and converts to metres with z up."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.calibration.entries import Entry
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.runtime.notices import notice

_UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254}
_UNIT_NAMES = {"cm": "centimetres", "mm": "millimetres"}
# The plausible distances from a camera to its subject, in metres. Nearer, a person does not fit in the image, and
# further they are too small.
_DISTANCE_RANGE = (0.9, 40.0)
# Typical ranges, in metres, of a camera's height and of the height of the point that the cameras aim at.
_HEIGHT, _AIM = (0.4, 6.0), (-1.0, 3.0)
# Metres: the middle of a standing person, at which cameras are aimed.
_WAIST = 1.0
# The world frame is taken to be a camera's own if that camera is this near to the origin, in metres or as a fraction of
# the distance to the subject.
_AT_ORIGIN, _AT_ORIGIN_SHARE = 0.2, 0.05
# Directions count as parallel if an eigenvalue of their mean outer product is below this, about 6 degrees.
_MIN_EIGENVALUE = 0.01
# Cameras stand roughly upright, so the mean of their up vectors is long and points up. A short mean (cameras that
# look straight down, or lie on their sides) says nothing.
_MIN_UP_AGREEMENT = 0.6
# Cameras on one side of a room that look steeply down tilt that mean. Above this score, z is still taken as up.
_MIN_Z_SHARE = 0.35
# However a camera is mounted, one edge of its image is level to within this sine.
_MAX_ROLL = 0.25

# For each axis that may be up, the quarter or half turn that takes it to z.
_TO_Z_UP = {
    "z": np.eye(3),
    "-z": np.array([(1.0, 0, 0), (0, -1, 0), (0, 0, -1)]),
    "y": np.array([(1.0, 0, 0), (0, 0, -1), (0, 1, 0)]),
    "-y": np.array([(1.0, 0, 0), (0, 0, 1), (0, -1, 0)]),
    "x": np.array([(0.0, 0, -1), (0, 1, 0), (1, 0, 0)]),
    "-x": np.array([(0.0, 0, 1), (0, 1, 0), (-1, 0, 0)]),
}


def has_floor(entries: Sequence[Entry]) -> bool:
    """Whether all cameras have extrinsics, in a world frame that is not simply the frame of one of them."""
    rig = Rig(tuple(entry.camera for entry in entries))
    return all(entry.placed for entry in entries) and not _fixed_to_camera(rig)


def corrected_world(entries: Sequence[Entry], path: Path) -> Rig:
    """The cameras in metres, in a world that is turned about its origin if its z is not up."""
    if unplaced := [entry.camera.name for entry in entries if not entry.placed]:
        raise KinegraphError(
            f"The calibration {path} lacks the rotation and translation of {', '.join(unplaced[:8])}. "
            "Find them with `kinegraph calibrate`, or track one camera."
        )
    rig = Rig(tuple(entry.camera for entry in entries))
    unit = entries[0].unit or _unit(rig, path)
    if unit not in _UNITS:
        raise KinegraphError(f"The calibration {path} gives its units as {unit!r}. Write one of {', '.join(_UNITS)}.")
    if unit != "m":
        rig = _scaled(rig, _UNITS[unit])
        if not entries[0].unit:
            notice(f"{path} is in {_UNIT_NAMES[unit]}, as its cameras' distances show. It is converted to metres.")
    if _fixed_to_camera(rig):
        notice(
            f"The origin of {path} is at a camera, so it lacks a floor. The world is levelled by how the cameras "
            "stand, and heights count from that camera. `kinegraph calibrate` finds the floor, to plant feet on."
        )
        return _turned(rig, _levelling(rig))
    if (axis := _up_axis(rig)) == "z":
        return rig
    notice(f"In {path}, {axis} is up. The world is turned so that z is up.")
    return _turned(rig, _TO_Z_UP[axis])


def _scaled(rig: Rig, scale: float) -> Rig:
    return Rig(tuple(replace(camera, translation=camera.translation * scale) for camera in rig))


def _turned(rig: Rig, turn: Floats) -> Rig:
    return Rig(tuple(replace(camera, rotation=camera.rotation @ turn.T) for camera in rig))


def _extrinsics(rig: Rig) -> tuple[Floats, Floats]:
    """Positions (cameras, 3), and the right, down and forward axes (3, cameras, 3)."""
    return np.array([camera.position for camera in rig]), np.stack([camera.rotation for camera in rig], axis=1)


def _aim(rig: Rig) -> Floats | None:
    """The point where the cameras' optical axes meet, or None unless it lies in front of them."""
    positions, (_, _, forward) = _extrinsics(rig)
    across = np.eye(3) - forward[:, :, None] * forward[:, None]
    if np.linalg.eigvalsh(across.mean(axis=0))[0] < _MIN_EIGENVALUE:
        return None
    point = np.linalg.solve(across.sum(axis=0), np.einsum("cij,cj->i", across, positions))
    return point if np.median(((point - positions) * forward).sum(axis=1)) > 0 else None


def _subject_distance(rig: Rig) -> float:
    """The typical distance from the cameras to what they aim at, or else to the origin."""
    aim = _aim(rig)
    return float(np.median(np.linalg.norm(_extrinsics(rig)[0] - (0 if aim is None else aim), axis=1)))


def _fixed_to_camera(rig: Rig) -> bool:
    nearest = min(float(np.linalg.norm(camera.translation)) for camera in rig)
    return nearest < max(_AT_ORIGIN, _AT_ORIGIN_SHARE * _subject_distance(rig))


def _unit(rig: Rig, path: Path) -> str:
    reach = _subject_distance(rig)
    if reach < _DISTANCE_RANGE[1]:
        return "m"
    possible = [unit for unit in ("mm", "cm") if _DISTANCE_RANGE[0] < reach * _UNITS[unit] < _DISTANCE_RANGE[1]]
    standing = [unit for unit in possible if _has_plausible_heights(_scaled(rig, _UNITS[unit]))]
    if len(standing) == 1:
        return standing[0]
    # Millimetres are far more common than centimetres, so they are accepted without plausible camera heights.
    if not standing and "mm" in possible:
        return "mm"
    raise KinegraphError(
        f"The calibration {path} lacks a unit, and its cameras are {reach:.0f} from what they film, which leaves it "
        'open. Convert it to metres, or in a TOML file write units = "mm", "cm", "in" or "m" under [metadata].'
    )


def _has_plausible_heights(rig: Rig) -> bool:
    up = _TO_Z_UP[_up_axis(rig)][2]
    return _floor_fits(rig, up) and bool(_HEIGHT[0] < np.median(_extrinsics(rig)[0] @ up) < _HEIGHT[1])


def _floor_fits(rig: Rig, up: Floats) -> bool:
    """Whether, with this direction up, the cameras are above the floor, level, and aimed at a person's height."""
    positions, (right, down, _) = _extrinsics(rig)
    aim = _aim(rig)
    level = np.minimum(np.abs(right @ up), np.abs(down @ up)).mean() < _MAX_ROLL
    return bool(level and (positions @ up).min() > 0.05 and (aim is None or _AIM[0] < aim @ up < _AIM[1]))


def _up_axis(rig: Rig) -> str:
    """The up axis that upright cameras imply, unless the floor plane shows that they are mounted otherwise."""
    positions, (right, down, forward) = _extrinsics(rig)
    fitting = [axis for axis, turn in _TO_Z_UP.items() if _floor_fits(rig, turn[2])]
    up = -down.mean(axis=0)
    if np.linalg.norm(up) < _MIN_UP_AGREEMENT:
        return fitting[0] if len(fitting) == 1 else "z"
    # An upright camera's x axis is level however steeply it looks down, so an axis along it cannot be up.
    scores = {axis: up @ turn[2] - np.abs(right @ turn[2]).mean() for axis, turn in _TO_Z_UP.items()}
    best = max(scores, key=scores.__getitem__)
    if scores["z"] > _MIN_Z_SHARE and forward[:, 2].mean() < 0:
        return "z"
    if "z" not in fitting:
        return best

    def miss(axis: str) -> float:
        """How far the cameras' axes pass from a person who stands at the origin."""
        return float(np.linalg.norm(np.cross(_WAIST * _TO_Z_UP[axis][2] - positions, forward), axis=1).mean())

    return best if best in fitting and miss(best) < miss("z") else "z"


def _levelling(rig: Rig) -> Floats:
    """The rotation of the world that makes the cameras' x axes most nearly horizontal."""
    _, (right, down, _) = _extrinsics(rig)
    up = -down.mean(axis=0)
    eigenvalues, directions = np.linalg.eigh(right.T @ right / len(rig))
    # Cameras that all face along one line leave the tilt about their x axis open, and are taken to be level.
    open_directions = directions[:, : 1 if eigenvalues[1] > 5 * _MIN_EIGENVALUE else 2]
    up = open_directions @ (open_directions.T @ up)
    if np.linalg.norm(up) < 0.1:
        return _TO_Z_UP["-y"]
    up /= np.linalg.norm(up)
    x = np.eye(3)[0 if abs(up[0]) < 0.9 else 1]
    y = np.cross(up, x) / np.linalg.norm(np.cross(up, x))
    return np.array([np.cross(y, up), y, up])

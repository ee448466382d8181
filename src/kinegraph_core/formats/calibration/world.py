"""Finds a calibration's unit and up axis from how its cameras stand, and corrects them."""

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
# Metres from the cameras to what they film. Nearer, no person fits; further, none is large enough.
_REACH = (0.9, 40.0)
# Metres. Cameras typically stand between these heights, and aim between the next two.
_HEIGHT, _AIM = (0.4, 6.0), (-1.0, 3.0)
# Metres: the middle of a standing person, at which cameras are aimed.
_WAIST = 1.0
# A camera this near to the origin, in metres or as a share of the rig's reach, is what the world is fixed to.
_AT_ORIGIN, _AT_ORIGIN_SHARE = 0.2, 0.05
# Directions that spread less than this (an eigenvalue of their mean outer product; about 6 degrees) fix no point.
_LEAST_SIGMA = 0.01
# Cameras stand roughly upright, so the mean of their up vectors is long and points up. A short mean (cameras that
# look straight down, or lie on their sides) says nothing.
_MIN_UP_AGREEMENT = 0.6
# Cameras on one side of a room that look steeply down lean that mean sideways. Above this share of z, z is up.
_MIN_Z_SHARE = 0.35
# However a camera is mounted, one edge of its image is level to within this sine.
_MAX_ROLL = 0.25

# For each axis that may be up, the quarter or half turn that takes it to z.
_TURNS = {
    "z": np.eye(3),
    "-z": np.array([(1.0, 0, 0), (0, -1, 0), (0, 0, -1)]),
    "y": np.array([(1.0, 0, 0), (0, 0, -1), (0, 1, 0)]),
    "-y": np.array([(1.0, 0, 0), (0, 0, 1), (0, -1, 0)]),
    "x": np.array([(0.0, 0, -1), (0, 1, 0), (1, 0, 0)]),
    "-x": np.array([(0.0, 0, 1), (0, 1, 0), (-1, 0, 0)]),
}


def has_floor(entries: Sequence[Entry]) -> bool:
    """Whether all cameras are placed, in a world that is not just the frame of one of them."""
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
    return _turned(rig, _TURNS[axis])


def _scaled(rig: Rig, scale: float) -> Rig:
    return Rig(tuple(replace(camera, translation=camera.translation * scale) for camera in rig))


def _turned(rig: Rig, turn: Floats) -> Rig:
    return Rig(tuple(replace(camera, rotation=camera.rotation @ turn.T) for camera in rig))


def _stands(rig: Rig) -> tuple[Floats, Floats]:
    """Positions (cameras, 3), and the right, down and forward axes (3, cameras, 3)."""
    return np.array([camera.position for camera in rig]), np.stack([camera.rotation for camera in rig], axis=1)


def _aim(rig: Rig) -> Floats | None:
    """Where the cameras' axes meet, if they do so in front of them."""
    positions, (_, _, forward) = _stands(rig)
    across = np.eye(3) - forward[:, :, None] * forward[:, None]
    if np.linalg.eigvalsh(across.mean(axis=0))[0] < _LEAST_SIGMA:
        return None
    point = np.linalg.solve(across.sum(axis=0), np.einsum("cij,cj->i", across, positions))
    return point if np.median(((point - positions) * forward).sum(axis=1)) > 0 else None


def _reach(rig: Rig) -> float:
    """The typical distance from the cameras to what they aim at, or else to the origin."""
    aim = _aim(rig)
    return float(np.median(np.linalg.norm(_stands(rig)[0] - (0 if aim is None else aim), axis=1)))


def _fixed_to_camera(rig: Rig) -> bool:
    nearest = min(float(np.linalg.norm(camera.translation)) for camera in rig)
    return nearest < max(_AT_ORIGIN, _AT_ORIGIN_SHARE * _reach(rig))


def _unit(rig: Rig, path: Path) -> str:
    reach = _reach(rig)
    if reach < _REACH[1]:
        return "m"
    possible = [unit for unit in ("mm", "cm") if _REACH[0] < reach * _UNITS[unit] < _REACH[1]]
    standing = [unit for unit in possible if _stands_in_a_room(_scaled(rig, _UNITS[unit]))]
    if len(standing) == 1:
        return standing[0]
    # Millimetres are by far the more usual, so they alone need no second sign.
    if not standing and "mm" in possible:
        return "mm"
    raise KinegraphError(
        f"The calibration {path} lacks a unit, and its cameras are {reach:.0f} from what they film, which leaves it "
        'open. Convert it to metres, or in a TOML file write units = "mm", "cm", "in" or "m" under [metadata].'
    )


def _stands_in_a_room(rig: Rig) -> bool:
    up = _TURNS[_up_axis(rig)][2]
    return _floor_fits(rig, up) and bool(_HEIGHT[0] < np.median(_stands(rig)[0] @ up) < _HEIGHT[1])


def _floor_fits(rig: Rig, up: Floats) -> bool:
    """Whether, with this direction up, the cameras are above the floor, level, and aimed at a person's height."""
    positions, (right, down, _) = _stands(rig)
    aim = _aim(rig)
    level = np.minimum(np.abs(right @ up), np.abs(down @ up)).mean() < _MAX_ROLL
    return bool(level and (positions @ up).min() > 0.05 and (aim is None or _AIM[0] < aim @ up < _AIM[1]))


def _up_axis(rig: Rig) -> str:
    """The way up that the images suggest, unless the floor says that the cameras are mounted otherwise."""
    positions, (right, down, forward) = _stands(rig)
    fitting = [axis for axis, turn in _TURNS.items() if _floor_fits(rig, turn[2])]
    up = -down.mean(axis=0)
    if np.linalg.norm(up) < _MIN_UP_AGREEMENT:
        return fitting[0] if len(fitting) == 1 else "z"
    # An upright camera's x axis is level however steeply it looks down, so an axis along it cannot be up.
    scores = {axis: up @ turn[2] - np.abs(right @ turn[2]).mean() for axis, turn in _TURNS.items()}
    best = max(scores, key=scores.__getitem__)
    if scores["z"] > _MIN_Z_SHARE and forward[:, 2].mean() < 0:
        return "z"
    if "z" not in fitting:
        return best

    def miss(axis: str) -> float:
        """How far the cameras' axes pass from a person who stands at the origin."""
        return float(np.linalg.norm(np.cross(_WAIST * _TURNS[axis][2] - positions, forward), axis=1).mean())

    return best if best in fitting and miss(best) < miss("z") else "z"


def _levelling(rig: Rig) -> Floats:
    """The turn after which the cameras' x axes are most nearly level."""
    _, (right, down, _) = _stands(rig)
    up = -down.mean(axis=0)
    spreads, directions = np.linalg.eigh(right.T @ right / len(rig))
    # Cameras that all face along one line leave the tilt about their x axis open, and are taken to be level.
    open_directions = directions[:, : 1 if spreads[1] > 5 * _LEAST_SIGMA else 2]
    up = open_directions @ (open_directions.T @ up)
    if np.linalg.norm(up) < 0.1:
        return _TURNS["-y"]
    up /= np.linalg.norm(up)
    x = np.eye(3)[0 if abs(up[0]) < 0.9 else 1]
    y = np.cross(up, x) / np.linalg.norm(np.cross(up, x))
    return np.array([np.cross(y, up), y, up])

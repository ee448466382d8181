"""One camera as a calibration file describes it, with the validation that all formats share."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.formats.calibration.documents import field
from kinegraph_core.formats.calibration.tables import Word
from kinegraph_core.geometry.camera import Camera
from kinegraph_core.geometry.rotations import matrices_of

MAX_CAMERAS = 256
MAX_SIDE = 16_384
# The longest list in a camera's description is a 4x4 matrix, with its rows.
_MAX_ITEMS = 32
# Files round a rotation matrix to as few as three decimals.
_ROTATION_ROUNDING = 5e-3


class Flaw(ValueError):
    """What is wrong with a calibration file. The message completes a sentence that begins "In FILE,"."""


@dataclass(frozen=True, eq=False)
class Entry:
    """A camera in its file's own unit and axes."""

    camera: Camera
    sized: bool
    """Whether the file states the image size. If not, the size is guessed as twice the principal point."""
    placed: bool
    """Whether the file gives the extrinsics. If not, it gives only the intrinsics."""
    aliases: tuple[str, ...] = ()
    """Other names that its video may have."""
    unit: str = ""
    """The unit of its translation, where the file or the format states one."""

    def with_guessed_extrinsics(self) -> Camera:
        """The camera with its own intrinsics and the extrinsics of `Camera.guess`."""
        guess = Camera.guess(self.camera.name, self.camera.size)
        return replace(self.camera, rotation=guess.rotation, translation=guess.translation, guessed=True)


@contextmanager
def about_camera(name: object) -> Iterator[None]:
    """Add the camera's name to any `Flaw` that the block raises."""
    try:
        yield
    except Flaw as flaw:
        raise Flaw(f"camera {name[:60] if isinstance(name, str) else '?'!r} {flaw}") from None


def check_count(cameras: int) -> None:
    if cameras > MAX_CAMERAS:
        raise Flaw(f"there are more cameras than the limit of {MAX_CAMERAS}")


def numbers(value: Any, what: str, *counts: int) -> Floats:
    """Flatten nested lists, or a matrix of OpenCV or ROS, into a vector. `what` names the value in an error."""
    if value is None:
        raise Flaw(f"has no {what}")
    wrong = Flaw(f"needs {' or '.join(map(str, counts))} number{'s' * (counts != (1,))} as its {what}")
    pending = [value]
    found: list[float] = []
    for _ in range(_MAX_ITEMS):
        if not pending:
            break
        item = pending.pop()
        if isinstance(item, dict):
            pending.append(field(item, "data"))
        elif isinstance(item, list):
            pending += item[_MAX_ITEMS::-1]
        elif type(item) in (int, float, Word):
            try:
                found += map(float, item.split() if isinstance(item, Word) else [item])
            except (ValueError, OverflowError):
                raise wrong from None
        else:
            raise wrong
    if pending or len(found) not in counts:
        raise wrong
    if not all(abs(number) < 1e12 for number in found):
        raise Flaw(f"has a number in its {what} that is not finite")
    return np.array(found)


def number(table: Any, *keys: str) -> float:
    return float(numbers(field(table, *keys), keys[0], 1)[0])


def word(value: Any) -> str:
    """The value as lower-case text if it is a string, an integer or a boolean, and otherwise an empty string."""
    return str(value).strip().lower()[:40] if isinstance(value, str | int) else ""


def is_fisheye(model: Any) -> bool:
    """Whether the named distortion model is OpenCV's fisheye model. An unsupported model raises a `Flaw`."""
    if word(model) in ("equidistant", "equi", "fisheye", "kannala_brandt", "kannalabrandt8"):
        return True
    if word(model) in ("", "none", "plumb_bob", "rational_polynomial", "radtan", "radial-tangential"):
        return False
    raise Flaw(f"has the distortion model {word(model)!r}, and needs plumb_bob, radtan or equidistant")


def rigid(value: Any, what: str) -> Floats:
    """A (4, 4) transform, from its first three rows or all four."""
    return np.vstack([numbers(value, what, 12, 16).reshape(-1, 4)[:3], (0, 0, 0, 1)])


def checked_entry(
    name: Any,
    size: Any,
    matrix: Any,
    distortion: Any,
    rotation: Any = None,
    translation: Any = None,
    *,
    fisheye: bool = False,
) -> Entry:
    """Validate one camera's values. The size may be None, and so may the extrinsics, which map world to camera."""
    if type(name) not in (str, Word, int) or not str(name).strip() or not str(name).isprintable():
        raise Flaw("needs a line of text as its name")
    intrinsics = numbers(matrix, "matrix", 9).reshape(3, 3)
    if min(intrinsics[0, 0], intrinsics[1, 1]) < 1 or not np.allclose([intrinsics[1, 0], *intrinsics[2]], (0, 0, 0, 1)):
        raise Flaw("needs [[fx, 0, cx], [0, fy, cy], [0, 0, 1]], with positive focal lengths, as its matrix")
    sides = np.round(2 * intrinsics[:2, 2] + 1) if size is None else numbers(size, "size", 2)
    if (sides < 1).any() or (sides % 1).any():
        raise Flaw("needs a whole, positive width and height as its size")
    if sides.max() > MAX_SIDE:
        raise Flaw(f"has images beyond the limit of {MAX_SIDE} pixels a side")
    placed = rotation is not None or translation is not None
    camera = Camera(
        str(name).strip(),
        (int(sides[0]), int(sides[1])),
        intrinsics,
        _coefficients(distortion, fisheye),
        _rotation(rotation) if placed else np.eye(3),
        numbers(translation, "translation", 3) if placed else np.zeros(3),
        fisheye,
    )
    return Entry(camera, size is not None, placed)


def _coefficients(value: Any, fisheye: bool) -> Floats:
    found = numbers(value, "distortions", 0, 4, 5, 8, 12, 14)
    if found[4 if fisheye else 8 :].any():
        raise Flaw(
            "needs 4 numbers as a fisheye's distortions"
            if fisheye
            else "has thin-prism or tilt distortion, and needs a model of at most 8 coefficients"
        )
    return found[: 4 if fisheye else 8] if len(found) else np.zeros(4)


def _rotation(value: Any) -> Floats:
    found = numbers(value, "rotation", 3, 9)
    if len(found) == 3:
        return matrices_of(found)
    matrix = found.reshape(3, 3)
    if np.abs(matrix @ matrix.T - np.eye(3)).max() > _ROTATION_ROUNDING or np.linalg.det(matrix) < 0:
        raise Flaw("has a rotation matrix that stretches or mirrors")
    left, _, right = np.linalg.svd(matrix)
    return left @ right

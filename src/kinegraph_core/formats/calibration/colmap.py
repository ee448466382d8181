"""COLMAP's text model: the intrinsics in cameras.txt, and the extrinsics in images.txt."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np

from kinegraph_core.formats.calibration.entries import Entry, Flaw, about_camera, check_count, checked_entry, numbers
from kinegraph_core.formats.calibration.tables import Word
from kinegraph_core.formats.text import MEGABYTE

# images.txt lists every feature of every image, in about 0.5 MB for each.
MAX_IMAGES_BYTES = 200 * MEGABYTE
CAMERA_LINE = re.compile(r"(?im)^[ \t]*\d+[ \t]+[a-z_]{3,}[ \t]+\d+[ \t]+\d+[ \t]+\d")
# For each model: how many focal lengths and distortion coefficients it has. The coefficients are in OpenCV's order.
_MODELS = {
    "SIMPLE_PINHOLE": (1, 0), "PINHOLE": (2, 0), "SIMPLE_RADIAL": (1, 1), "RADIAL": (1, 2), "OPENCV": (2, 4),
    "FULL_OPENCV": (2, 8), "SIMPLE_RADIAL_FISHEYE": (1, 1), "RADIAL_FISHEYE": (1, 2), "OPENCV_FISHEYE": (2, 4),
}  # fmt: skip
# COLMAP puts the centre of the first pixel at 0.5, and OpenCV at 0.
_PIXEL_CENTRE = 0.5
# Rounding leaves a quaternion's length this near to 1.
_QUATERNION_ROUNDING = 0.01
# The poses of a fixed camera's images agree to this, in the rotation matrix and as a fraction of the rig's size.
_SAME_POSE = 0.01


def colmap_entries(cameras: str, images: str | None) -> list[Entry]:
    """A camera for each image, or for each folder of images, from the two files' text. Intrinsics without `images`."""
    intrinsics: dict[str, Entry] = {}
    for line in _lines(cameras):
        identifier, *fields = line.split(maxsplit=20)
        if identifier in intrinsics:
            raise Flaw(f"cameras.txt lists camera {identifier[:20]!r} twice")
        check_count(len(intrinsics) + 1)
        with about_camera(identifier):
            intrinsics[identifier] = _intrinsics(identifier, fields)
    if images is None:
        return list(intrinsics.values())
    posed = [(PurePosixPath(f[9].replace("\\", "/")), _posed(f, intrinsics)) for f in _image_fields(images)]
    by_folder = len({image.parent for image, _ in posed}) > 1
    size = np.ptp([entry.camera.position for _, entry in posed], axis=0).max() if posed else 0.0
    entries: dict[str, Entry] = {}
    for image, entry in posed:
        name = (image.parent.name if by_folder else "") or image.stem
        if not name.strip() or not name.isprintable():
            raise Flaw("an image of images.txt has no usable name")
        first = entries.setdefault(name, replace(entry, camera=replace(entry.camera, name=name))).camera
        turn, shift = first.rotation - entry.camera.rotation, first.position - entry.camera.position
        if np.abs(turn).max() > _SAME_POSE or np.abs(shift).max() > _SAME_POSE * size:
            raise Flaw(f"camera {name[:60]!r} has several poses, and needs to be fixed")
        check_count(len(entries))
    return sorted(entries.values(), key=lambda entry: entry.camera.name)


def _lines(text: str) -> Iterator[str]:
    return (line for line in map(str.strip, text.split("\n")) if line and not line.startswith("#"))


def _intrinsics(identifier: str, fields: list[str]) -> Entry:
    model = fields[0].upper() if fields else ""
    if model not in _MODELS:
        raise Flaw(f"has the model {model[:40]!r}, and needs one of {', '.join(_MODELS)}")
    focals, coefficients = _MODELS[model]
    values = numbers(Word(" ".join(fields[1:])), "size and parameters", 4 + focals + coefficients).tolist()
    cx, cy = (value - _PIXEL_CENTRE for value in values[2 + focals : 4 + focals])
    matrix = [values[2], 0, cx, 0, values[1 + focals], cy, 0, 0, 1]
    distortion = values[4 + focals :] + [0] * (4 - coefficients)
    return checked_entry(f"cam{identifier}", values[:2], matrix, distortion, fisheye="FISHEYE" in model)


def _image_fields(text: str) -> Iterator[list[str]]:
    """Each image's first line. Its second lists features as X, Y and a point's number, and may be empty or missing."""
    after_image = False
    for line in _lines(text):
        if after_image and re.fullmatch(r"[-+.\deE\s]+", line) and len(line.split()) % 3 == 0:
            after_image = False
        elif len(fields := line.split(maxsplit=9)) == 10:
            after_image = True
            yield fields
        else:
            raise Flaw(f"the line {line[:40]!r} of images.txt is not IMAGE_ID QW QX QY QZ TX TY TZ CAMERA_ID NAME")


def _posed(fields: list[str], intrinsics: dict[str, Entry]) -> Entry:
    with about_camera(fields[9]):
        if fields[8] not in intrinsics:
            raise Flaw(f"has the number {fields[8][:20]!r}, which cameras.txt does not list")
        quaternion, translation = np.split(numbers(Word(" ".join(fields[1:8])), "pose", 7), [4])
        if abs(np.linalg.norm(quaternion) - 1) > _QUATERNION_ROUNDING:
            raise Flaw("needs a unit quaternion as its rotation")
    w, x, y, z = quaternion / np.linalg.norm(quaternion)
    cross = np.array([(0, -z, y), (z, 0, -x), (-y, x, 0)])
    rotation, entry = np.eye(3) + 2 * w * cross + 2 * cross @ cross, intrinsics[fields[8]]
    return replace(entry, camera=replace(entry.camera, rotation=rotation, translation=translation), placed=True)

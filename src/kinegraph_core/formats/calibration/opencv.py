"""OpenCV's FileStorage, under the keys of EasyMocap, OpenPose, and OpenCV's samples for one camera and for two."""

import re
from typing import Any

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
from kinegraph_core.formats.calibration.tables import Table, Word

# FileStorage fixes no keys. These are the usual ones, without underscores.
_MATRIX = ("intrinsics", "intrinsic", "intrinsicmatrix", "cameramatrix", "k", "m", "mtx")
_DISTORTION = ("distortion", "distortioncoefficients", "distortioncoeffs", "distcoeffs", "distcoeff", "dist", "d")
_ROTATION = ("r", "rvec", "rotation", "rotationmatrix", "rotationvector", "rot")
_TRANSLATION = ("t", "tvec", "translation", "translationvector")
_STEREO_SUFFIXES = (("1", "2"), ("left", "right"), ("l", "r"), ("0", "1"))
STORAGE_KEYS = (
    *(key + suffix for key in (*_MATRIX, *_DISTORTION) for pair in (("",), *_STEREO_SUFFIXES) for suffix in pair),
    *_ROTATION, *_TRANSLATION, "imagewidth", "width", "imageheight", "height", "imagesize", "size", "resolution",
    "cameraresolution", "fisheyemodel", "fisheye", "distortionmodel",
)  # fmt: skip


def easymocap_entries(document: Table) -> list[Entry]:
    """The cameras of intri.yml and extri.yml, merged into one table. Empty if the document is of another kind."""
    names = field(document, "names")
    if isinstance(names, Word):
        names = [name.strip('"') for name in names.split()]
    if not isinstance(names, list):
        return []
    check_count(len(names))
    if not all(isinstance(name, str) for name in names):
        raise Flaw("the names need to be text")
    return [_easymocap_entry(document, name) for name in names if name != "none"]


def _easymocap_entry(document: Table, name: str) -> Entry:
    def own(*keys: str) -> Any:
        return field(document, *(f"{key}_{name}" for key in keys))

    with about_camera(name):
        if own("K") is None:
            raise Flaw(f"has no matrix K_{name}, which belongs in an intri.yml beside extri.yml")
        size = [own("W"), own("H")]
        sized = None not in size and numbers(size, "size", 2).min() > 0
        return checked_entry(name, size if sized else None, own("K"), own("dist", "D"), own("R", "Rot"), own("T"))


def storage_entries(document: Table, stem: str) -> list[Entry]:
    """One camera, named as the file, or a stereo pair in the first one's frame. Empty without a camera matrix."""
    table = {re.sub(r"[\W_]", "", key): value for key, value in document.items()}
    pose = field(table, *_ROTATION), field(table, *_TRANSLATION)
    for first, second in _STEREO_SUFFIXES:
        if all(field(table, *(key + suffix for key in _MATRIX)) is not None for suffix in (first, second)):
            names = (f"cam{first}", f"cam{second}") if first.isdecimal() else ("left", "right")
            return [_entry(table, names[0], first, [0, 0, 0], [0, 0, 0]), _entry(table, names[1], second, *pose)]
    if field(table, *_MATRIX) is None:
        return []
    if field(table, "intrinsics") is not None and (extrinsics := field(table, "cameramatrix")) is not None:
        # OpenPose's CameraMatrix is [R | t].
        with about_camera(stem):
            transform = rigid(extrinsics, "CameraMatrix")
        pose = transform[:3, :3].tolist(), transform[:3, 3].tolist()
    return [_entry(table, stem, "", *pose)]


def _entry(table: Table, name: str, suffix: str, rotation: Any, translation: Any) -> Entry:
    size = [field(table, "imagewidth", "width"), field(table, "imageheight", "height")]
    with about_camera(name):
        flagged = word(field(table, "fisheyemodel", "fisheye")) in ("1", "true")
        return checked_entry(
            name,
            field(table, "imagesize", "size", "resolution", "cameraresolution") if None in size else size,
            field(table, *(key + suffix for key in _MATRIX)),
            field(table, *(key + suffix for key in _DISTORTION)),
            rotation,
            translation,
            fisheye=flagged or is_fisheye(field(table, "distortionmodel")),
        )

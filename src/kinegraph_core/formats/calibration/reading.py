"""Reads a calibration of any kind, from a file or a folder, telling its format from its content."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.calibration.anipose import TOML_CAMERA_KEYS, toml_entries
from kinegraph_core.formats.calibration.colmap import CAMERA_LINE, MAX_IMAGES_BYTES, colmap_entries
from kinegraph_core.formats.calibration.documents import MAX_BYTES, field, read_document
from kinegraph_core.formats.calibration.entries import MAX_CAMERAS, Entry, Flaw
from kinegraph_core.formats.calibration.opencv import STORAGE_KEYS, easymocap_entries, storage_entries
from kinegraph_core.formats.calibration.qualisys import qualisys_entries
from kinegraph_core.formats.calibration.robotics import (
    CAMERA_INFO_KEYS,
    KALIBR_KEYS,
    camera_info_entries,
    kalibr_entries,
)
from kinegraph_core.formats.calibration.unread_formats import named_as_calibration, refuse_unread_format
from kinegraph_core.formats.calibration.unused_keys import check_keys
from kinegraph_core.formats.calibration.world import corrected_world, has_floor
from kinegraph_core.formats.text import read_text
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.runtime.notices import notice

_NATIVE = "calibration.toml"
_SUBFOLDERS = ("calibration", "calib", "camera_info", "cameraparameters")
# COLMAP's model lies up to three of these folders deep, as in colmap/sparse/0.
_COLMAP_FOLDERS, _COLMAP_DEPTH = (*_SUBFOLDERS, "colmap", "sparse", "0"), 3
_COLMAP_FILES = ("cameras.txt", "images.txt", "points3d.txt")
_ENDINGS = (".toml", ".yaml", ".yml", ".xml", ".qca.txt", ".qca")
_USUAL_NAME = re.compile(r"(?i)calib.*\.toml|camera_array\.toml|.*camchain.*\.ya?ml|(in|ex)tri\.ya?ml|.*\.qca\.txt")
_CALIBRATION_TEXT = re.compile(
    r"(?im)^[ \t]*(matrix[ \t]*=|k[ \t]*:|distortion_coeffs|distortion_model)|opencv-matrix|camera_?matrix|focalLengthU"
)


def read_calibration(path: Path) -> Rig:
    """The cameras in the file's order, in metres with z up. One camera without extrinsics gets guessed ones."""
    entries = read_entries(path)
    if len(entries) == 1 and not has_floor(entries):
        return Rig((entries[0].with_guessed_extrinsics(),))
    return corrected_world(entries, path)


def read_entries(path: Path) -> list[Entry]:
    """The cameras of a file, or of a folder: those of its one calibration, or one from each of its files."""
    files = calibrations_in(path) if path.is_dir() else [path]
    if not files:
        refuse_unread_calibrations(path)
        raise KinegraphError(f"{path} holds no calibration. Name the file with --calibration.")
    read = [_entries_of(file) for file in files]
    rigs = [entries for entries in read if len(entries) > 1]
    rigs = [entries for entries in rigs if all(entry.placed for entry in entries)] or rigs
    entries = rigs[0] if rigs else [entry for (entry,) in read]
    if not rigs and len({entry.camera.name for entry in entries}) < len(entries):
        # ROS's calibrator gives every camera the same name, so the files' names tell them apart.
        entries = [replace(e, camera=replace(e.camera, name=f.stem)) for e, f in zip(entries, files, strict=True)]
    names = [entry.camera.name for entry in entries]
    twice = next((name for name in names if names.count(name) > 1), None)
    if len(rigs) > 1 or (twice and not rigs):
        listed = ", ".join(file.name for file in files[:4])
        raise KinegraphError(f"{path} has several calibrations ({listed}). Choose one with --calibration.")
    if twice:
        raise KinegraphError(f"The calibration {path} has two cameras named {twice!r}. Rename one.")
    return entries


def calibrations_in(folder: Path) -> list[Path]:
    """The native calibration, or else the files that look like one, in the folder or else in a usual subfolder."""
    paths = _listing(folder)
    if native := [path for path in paths if path.name.lower() == _NATIVE]:
        return native[:1]
    found = [path for path in paths if _looks_like_calibration(path)]
    for path in paths:
        if not found and path.name.lower() in _SUBFOLDERS and path.is_dir():
            found = [inner for inner in _listing(path) if _looks_like_calibration(inner)]
    found = found or [path for path in _nested(paths) if path.name.lower() == "cameras.txt" and _is_colmap(path)]
    if len(found) > MAX_CAMERAS:
        raise KinegraphError(f"{folder} has more than {MAX_CAMERAS} calibrations. Choose one with --calibration.")
    return [path for path in found if "extri" not in path.name.lower() or _other_half(path, found) is None]


def refuse_unread_calibrations(folder: Path) -> None:
    """Raise an error that names the format, if the folder has a calibration of a kind that is known but not read."""
    for path in filter(named_as_calibration, _nested(_listing(folder))):
        refuse_unread_format(path)


def _nested(paths: list[Path], depth: int = _COLMAP_DEPTH) -> list[Path]:
    """The paths, and the contents of the usual subfolders among them."""
    folders = [path for path in paths if depth and path.name.lower() in _COLMAP_FOLDERS and path.is_dir()]
    return paths + [inner for folder in folders for inner in _nested(_listing(folder), depth - 1)]


def _is_colmap(path: Path) -> bool:
    try:
        return bool(CAMERA_LINE.search(read_text(path, "calibration", limit=MAX_BYTES)))
    except KinegraphError:
        return False


def _colmap_entries(path: Path) -> list[Entry]:
    """From any one of the model's files."""
    beside = {other.name.lower(): other for other in _listing(path.parent)}
    cameras = beside.get("cameras.txt", path.with_name("cameras.txt"))
    images = read_text(beside["images.txt"], "calibration", limit=MAX_IMAGES_BYTES) if "images.txt" in beside else None
    entries = colmap_entries(read_text(cameras, "calibration", limit=MAX_BYTES), images)
    if not entries:
        raise Flaw("the COLMAP model lists no camera with an image")
    if images:
        notice(f"{path.parent} is a COLMAP model, whose scale is arbitrary unless it was aligned to known lengths.")
    return entries


def _listing(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise KinegraphError(f"Cannot read {folder}: {error.strerror}. Check the path.") from error


def _looks_like_calibration(path: Path) -> bool:
    name = path.name.lower()
    if _USUAL_NAME.fullmatch(name):
        return True
    if not name.endswith(_ENDINGS) and not re.fullmatch(r"(calib|camera|intri|extri).*\.json", name):
        return False
    try:
        return bool(_CALIBRATION_TEXT.search(read_text(path, "calibration", limit=MAX_BYTES)))
    except KinegraphError:
        return False


def _other_half(path: Path, among: Sequence[Path]) -> Path | None:
    """extri.yml for intri.yml, extrinsics.yml for intrinsics.yml, and the reverse."""
    name = re.sub("intri|extri", lambda half: "extri" if half[0] == "intri" else "intri", path.name.lower())
    return next((other for other in among if other.name.lower() == name != path.name.lower()), None)


def _document_entries(path: Path) -> list[Entry]:
    document = read_document(path)
    stem = path.name.partition(".")[0] or "camera"
    if entries := qualisys_entries(document):
        return entries
    if entries := kalibr_entries(document):
        check_keys(path, document.values(), KALIBR_KEYS)
    elif entries := camera_info_entries(document, stem):
        check_keys(path, [document], CAMERA_INFO_KEYS)
    elif entries := toml_entries(document):
        nested, metadata = field(document, "cameras"), field(document, "metadata")
        tables = (nested if isinstance(nested, dict) else document).values()
        check_keys(path, [table for table in tables if table is not metadata], TOML_CAMERA_KEYS)
        check_keys(path, [metadata], ("units", "unit"))
        others = {key: value for key, value in document.items() if field(value, *TOML_CAMERA_KEYS) is None}
        check_keys(path, [others], ("metadata",))
    else:
        if re.search("(?i)intri|extri", path.name):
            other = _other_half(path, _listing(path.parent))
            halves = [document, read_document(other) if other else {}]
            intrinsics, extrinsics = halves if "intri" in path.name.lower() else halves[::-1]
            document = extrinsics | intrinsics
        if not (entries := easymocap_entries(document)) and (entries := storage_entries(document, stem)):
            check_keys(path, [document], STORAGE_KEYS, any_separators=True)
    return entries


def _entries_of(path: Path) -> list[Entry]:
    refuse_unread_format(path)
    try:
        entries = _colmap_entries(path) if path.name.lower() in _COLMAP_FILES else _document_entries(path)
    except Flaw as flaw:
        raise KinegraphError(f"In {path}, {flaw}. Fix it, or calibrate again.") from flaw
    if not entries:
        raise KinegraphError(
            f"The calibration {path} lists no camera matrix. Use a file of Anipose, Pose2Sim, Caliscope, ROS, Kalibr, "
            "EasyMocap, OpenCV, COLMAP or Qualisys, or run `kinegraph calibrate`."
        )
    return entries

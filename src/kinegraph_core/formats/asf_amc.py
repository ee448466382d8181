"""Reads Acclaim motion: an AMC file of frames, with the ASF file of its skeleton."""

import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from kinegraph_core.arrays import Floats
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.bvh import MAX_BYTES, MAX_JOINTS, BvhJoint, BvhMotion, check_extent, checked_rate, number
from kinegraph_core.formats.text import read_text

# The format has no field for the rate. Most of CMU's files, and HDM05's, have this one.
USUAL_FPS = 120.0
MAX_SKELETON_BYTES = 1_000_000
_FREEDOMS = {"tx", "ty", "tz", "rx", "ry", "rz", "l"}
_CHANNELS = ("xposition", "yposition", "zposition", "zrotation", "yrotation", "xrotation")

Lines = list[list[str]]


@dataclass(frozen=True, eq=False)
class _Bone:
    name: str
    parent: int
    vector: Floats
    """From its start to its end, in the world's axes at rest."""
    axes: Rotation
    """The axes that its degrees of freedom rotate about, in the world frame."""
    freedoms: tuple[str, ...]


def read_amc(path: Path) -> BvhMotion:
    """The motion, with a joint at the start of each bone; anything that is not well-formed raises KinegraphError."""
    text = read_text(path, "motion file", limit=MAX_BYTES)
    skeleton = find_skeleton(path)
    try:
        bones, degrees = _parse_skeleton(_lines(read_text(skeleton, "skeleton file", limit=MAX_SKELETON_BYTES)))
    except ValueError as error:
        raise KinegraphError(f"{skeleton} is not a usable ASF file: {error}. Export it again.") from error
    try:
        return _parse_motion(text, bones, degrees)
    except ValueError as error:
        raise KinegraphError(
            f"{path} is not a usable AMC file for {skeleton.name}: {error}. Export it again, or leave it out."
        ) from error


def find_skeleton(path: Path) -> Path:
    """The ASF file beside an AMC file whose name starts as that one's does, or the only one there."""
    files = [own for own in sorted(path.parent.glob("*.[aA][sS][fF]")) if not own.name.startswith(".")]
    named = [own for own in files if re.match(re.escape(own.stem) + r"($|[\W_])", path.stem, re.IGNORECASE)]
    # CMU numbers its subjects, and the skeleton of another number has other bones.
    if not named and (len(files) != 1 or (files[0].stem.isdigit() and re.match(r"\d+_", path.stem))):
        raise KinegraphError(
            f"{path} lacks its skeleton. Put the ASF file beside it, named {path.stem.partition('_')[0]}.asf."
        )
    return max(named or files, key=lambda own: len(own.stem))


def _lines(text: str) -> Lines:
    return [words for line in text.lower().split("\n") if (words := line.partition("#")[0].replace(",", " ").split())]


def _vector(words: list[str], what: str) -> Floats:
    if len(words) < 3:
        raise ValueError(f"{what} is missing or cut short")
    return np.array([number(word) for word in words[:3]])


def _freedoms(words: list[str], name: str) -> tuple[str, ...]:
    if not _FREEDOMS.issuperset(words) or len(set(words)) < len(words):
        raise ValueError(f"{name[:40]!r} has unknown or repeated freedoms")
    return tuple(words)


def _axes(angles: Floats, order: list[str], degrees: bool) -> Rotation:
    if sorted(letters := "".join(order) or "xyz") != list("xyz"):
        raise ValueError(f"{letters[:20]!r} is no order of axes")
    return Rotation.from_euler(letters, angles[["xyz".index(letter) for letter in letters]], degrees=degrees)


def _parse_skeleton(lines: Lines) -> tuple[list[_Bone], bool]:
    """The bones, parents first, and whether angles are in degrees."""
    sections: dict[str, Lines] = {}
    section: Lines = []
    for words in lines:
        if words[0].startswith(":"):
            section = sections.setdefault(words[0], [])
        else:
            section.append(words)
    if lacking := [name for name in (":root", ":bonedata", ":hierarchy") if not sections.get(name)]:
        raise ValueError(f"it has no {lacking[0]} section")
    if ["end"] not in sections[":hierarchy"]:
        raise ValueError("its hierarchy is cut short")
    degrees = not any(words[0] == "angle" and words[-1].startswith("rad") for words in sections.get(":units", []))

    entries: list[dict[str, list[str]]] = []
    for words in sections[":bonedata"]:
        if words[0] == "begin":
            entries.append({})
        elif entries:
            entries[-1][words[0]] = words[1:]
    if len(entries) > MAX_JOINTS:
        raise ValueError(f"it has more than {MAX_JOINTS} bones")
    unused = {" ".join(entry.get("name", [])): entry for entry in entries}
    children: dict[str, list[str]] = {}
    for parent, *names in sections[":hierarchy"]:
        children.setdefault(parent, []).extend(names)

    root = {words[0]: words[1:] for words in sections[":root"]}
    axes = _axes(_vector(root.get("orientation", ["0"] * 3), "the root's orientation"), root.get("axis", []), degrees)
    bones = [_Bone("root", -1, np.zeros(3), axes, _freedoms(root.get("order", []), "root"))]
    for index, bone in enumerate(bones):
        for name in children.get(bone.name, []):
            if (entry := unused.pop(name, None)) is None or name == "root":
                raise ValueError(f"its hierarchy names {name[:40]!r} twice, or no such bone is defined")
            direction, axis = (
                _vector(entry.get(key, []), f"the {key} of {name[:40]!r}") for key in ("direction", "axis")
            )
            vector = direction * number("".join(entry.get("length", [])))
            axes = _axes(axis, entry["axis"][3:], degrees)
            bones.append(_Bone(name, index, vector, axes, _freedoms(entry.get("dof", []), name)))
    return bones, degrees


def _parse_motion(text: str, bones: list[_Bone], degrees: bool) -> BvhMotion:
    joints = [BvhJoint("root", -1, np.zeros(3), _CHANNELS)]
    joints += [BvhJoint(bone.name, bone.parent, bones[bone.parent].vector, _CHANNELS[3:]) for bone in bones[1:]]
    parents = {bone.parent for bone in bones}
    joints += [BvhJoint("Site", i, bone.vector, ()) for i, bone in enumerate(bones) if i not in parents]

    header, *frames = re.split(r"^[ \t]*\d+[ \t]*$", text, flags=re.MULTILINE)
    if not frames:
        raise ValueError("it has no frames")
    check_extent(joints, len(frames))
    keywords = {words[0]: words[1:] for words in _lines(header)}
    degrees = ":degrees" in keywords or (degrees and ":radians" not in keywords)
    fps = checked_rate(number("".join(keywords.get(":samples-per-second", [str(USUAL_FPS)]))))

    index = {bone.name: i for i, bone in enumerate(bones)}
    values = [np.zeros((len(frames), len(bone.freedoms))) for bone in bones]
    moving = {bone.name for bone in bones if bone.freedoms}
    for frame, block in enumerate(frames):
        lines = _lines(block)
        # Files that are not fully specified leave out the bones that never move.
        names = {words[0] for words in lines}
        moving = moving if frame or ":fully-specified" in keywords else names | {"root"}
        if lacking := moving - names:
            raise ValueError(f"frame {frame + 1} is cut short, and lacks {min(lacking)[:40]!r}")
        for name, *words in lines:
            if name not in index:
                raise ValueError(f"frame {frame + 1} moves {name[:40]!r}, which the skeleton lacks")
            if len(words) != len(bones[index[name]].freedoms):
                raise ValueError(f"frame {frame + 1} has the wrong number of values for {name[:40]!r}")
            values[index[name]][frame] = [number(word) for word in words]

    root = dict(zip(bones[0].freedoms, values[0].T, strict=True))
    position = [root.get(f"t{axis}", np.zeros(len(frames))) for axis in "xyz"]
    angles = [_bvh_angles(bone, own, degrees) for bone, own in zip(bones, values, strict=True)]
    return BvhMotion(tuple(joints), fps, np.column_stack([*position, *angles]))


def _bvh_angles(bone: _Bone, values: Floats, degrees: bool) -> Floats:
    """(frames, 3): the bone's rotation in its parent's frame, where all frames are parallel at rest."""
    turning = [i for i, freedom in enumerate(bone.freedoms) if freedom.startswith("r")]
    if not turning:
        return np.zeros((len(values), 3))
    turn = Rotation.from_euler("".join(bone.freedoms[i][1] for i in turning), values[:, turning], degrees=degrees)
    with warnings.catch_warnings():
        # In gimbal lock the angles are not unique, but they still give the rotation.
        warnings.simplefilter("ignore", UserWarning)
        return (bone.axes * turn * bone.axes.inv()).as_euler("ZYX", degrees=True)

"""Reads a robot's links, joints and shapes from its URDF, without opening its meshes."""

import re
from dataclasses import dataclass
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.keys import intended_key, warn_of_unused_keys
from kinegraph_core.geometry.rotations import matrices_of

# A humanoid with two dexterous hands takes about 100 kB and 120 links.
MAX_BYTES, MAX_LINKS = 8_000_000, 2000
JOINT_KINDS = ("revolute", "continuous", "prismatic", "fixed", "floating", "planar")
# The attributes and children that are read, for each element.
_READ = {
    "robot": ("name", "link", "joint"),
    "link": ("name", "collision", "visual", "inertial"),
    "joint": ("name", "type", "parent", "child", "origin", "axis", "limit", "mimic"),
    "collision": ("origin", "geometry"),
    "visual": ("origin", "geometry"),
    "inertial": ("origin",),
    "geometry": ("box", "cylinder", "capsule", "sphere", "mesh"),
    "origin": ("xyz", "rpy"),
    "axis": ("xyz",),
    "limit": ("lower", "upper", "velocity"),
    "mimic": ("joint", "multiplier", "offset"),
    "mesh": ("filename", "scale"),
    "box": ("size",),
    **dict.fromkeys(("cylinder", "capsule", "sphere"), ("radius", "length")),
}


@dataclass(frozen=True, eq=False)
class Shape:
    """A box, a cylinder, a capsule, a sphere or a mesh."""

    kind: str
    origin: Floats
    """4x4, in its link's frame."""
    size: Floats
    """The sides of the box around it; for a mesh, its scale."""
    file: str = ""


@dataclass(frozen=True, eq=False)
class Joint:
    name: str
    kind: str
    parent: str
    child: str
    origin: Floats
    axis: Floats
    limits: tuple[float, float]
    speed: float
    """Infinite where the URDF states none."""
    mimic: tuple[str, float, float] | None = None
    """The joint that it follows, the multiplier and the offset."""


@dataclass(frozen=True, eq=False)
class Robot:
    name: str
    root: str
    joints: tuple[Joint, ...]
    """A joint comes after the one that carries its parent."""
    collisions: dict[str, list[Shape]]
    """For every link."""
    visuals: dict[str, list[Shape]]
    centres: dict[str, Floats]
    """The centre of mass of each link that states one, in its own frame."""


def parse_urdf(text: str, source: object) -> Robot:
    """`source` names the file or the topic in an error."""
    try:
        if len(text) > MAX_BYTES:
            raise ValueError(f"it is larger than the limit of {MAX_BYTES // 10**6} MB")
        if re.search(r"<!ENTITY", text):
            raise ValueError("it declares XML entities")
        if re.search(r"<xacro:|\$\{", re.sub(r"(?s)<!--.*?(-->|$)", "", text)):
            raise ValueError("it is a xacro file, which `xacro FILE > robot.urdf` expands")
        document = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", text))
        robot = _robot(document)
    except (ValueError, ElementTree.ParseError) as error:
        raise KinegraphError(f"{source} is no usable URDF: {error}. Check it with `check_urdf`.") from None
    _warn_of_misspellings(document, source)
    return robot


def _warn_of_misspellings(document: Element, source: object) -> None:
    """URDF is case-sensitive and has defaults, so a misspelt `origin` would silently put a joint at its parent."""
    elements, unread = [document], dict[tuple[str, str], None]()
    for element in elements:
        known = _READ.get(element.tag, ())
        elements += [child for child in element if child.tag in known]
        names = (*element.attrib, *(child.tag for child in element))
        unread |= {(element.tag, name): None for name in names if name not in known}
    suspects = [name for tag, name in list(unread)[:MAX_LINKS] if intended_key(name, _READ.get(tag, ()))]
    warn_of_unused_keys(source, suspects, sorted({key for keys in _READ.values() for key in keys}), any_case=False)


def _robot(document: Element) -> Robot:
    if document.tag != "robot":
        raise ValueError(f"its first element is <{document.tag[:40]}>, not <robot>")
    links = {link.get("name") or "": link for link in document.findall("link")}
    if not 0 < len(links) <= MAX_LINKS or len(links) < len(document.findall("link")) or "" in links:
        raise ValueError(f"it needs from 1 to {MAX_LINKS} links, each with a name of its own")
    joints = [_joint(element) for element in document.findall("joint")]
    names, below = {joint.name: joint for joint in joints}, dict[str, list[Joint]]()
    for joint in joints:
        if not {joint.parent, joint.child} <= links.keys():
            raise ValueError(f"its joint {joint.name!r} names a link that it does not have")
        if joint.mimic and (joint.mimic[0] not in names or joint.mimic[0] == joint.name):
            raise ValueError(f"its joint {joint.name!r} mimics a joint that it does not have")
        below.setdefault(joint.parent, []).append(joint)
    children = {joint.child for joint in joints}
    roots = [name for name in links if name not in children]
    if len(roots) != 1 or len(children) != len(joints) or len(names) != len(joints):
        raise ValueError("its links do not form one tree of joints with names of their own")
    ordered = list(below.get(roots[0], ()))
    for joint in ordered:
        ordered += below.get(joint.child, ())
    if len(ordered) != len(joints):
        raise ValueError("its joints form a loop")
    collisions, visuals = (
        {name: [one for part in link.findall(tag) if (one := _shape(part))] for name, link in links.items()}
        for tag in ("collision", "visual")
    )
    centres = {name: _origin(part)[:3, 3] for name, link in links.items() for part in link.findall("inertial")}
    return Robot(document.get("name") or "robot", roots[0], tuple(ordered), collisions, visuals, centres)


def _numbers(element: Element | None, attribute: str, default: tuple[float, ...]) -> Floats:
    text = None if element is None else element.get(attribute)
    if element is None or text is None:
        return np.array(default, float)
    try:
        values = np.array(text.split(), float)
    except ValueError:
        values = np.empty(0)
    if len(values) != len(default) or np.isnan(values).any() or (element.tag != "limit" and np.abs(values).max() > 1e6):
        raise ValueError(f"{attribute}={text[:40]!r} in a <{element.tag}> needs {len(default)} finite numbers")
    return values


def _origin(owner: Element) -> Floats:
    pose, origin = np.eye(4), owner.find("origin")
    pose[:3, 3] = _numbers(origin, "xyz", (0, 0, 0))
    for axis, angle in enumerate(_numbers(origin, "rpy", (0, 0, 0))):
        pose[:3, :3] = matrices_of(angle * np.eye(3)[axis]) @ pose[:3, :3]
    return pose


def _joint(element: Element) -> Joint:
    name, kind, limit, mimic = (
        element.get("name") or "",
        element.get("type"),
        element.find("limit"),
        element.find("mimic"),
    )
    parent, child = (next((one.get("link") or "" for one in element.findall(tag)), "") for tag in ("parent", "child"))
    if not name or kind not in JOINT_KINDS:
        raise ValueError(f"its joint {name!r} needs a name, and one of the types {', '.join(JOINT_KINDS)}")
    axis = _numbers(element.find("axis"), "xyz", (1, 0, 0))
    bounded = kind in ("revolute", "prismatic")
    low, high = (float(_numbers(limit, end, (0,))[0]) for end in ("lower", "upper")) if bounded else (-np.inf, np.inf)
    if (bounded and (limit is None or low > high)) or (kind in JOINT_KINDS[:3] and not np.linalg.norm(axis) > 1e-9):
        raise ValueError(f"its joint {name!r} needs an axis, and a <limit> whose lower is not above its upper")
    follows = None
    if mimic is not None and kind != "fixed":
        follows = mimic.get("joint") or "", _numbers(mimic, "multiplier", (1,))[0], _numbers(mimic, "offset", (0,))[0]
    speed, axis = abs(float(_numbers(limit, "velocity", (0,))[0])) or np.inf, axis / (np.linalg.norm(axis) or 1.0)
    return Joint(name, kind, parent, child, _origin(element), axis, (low, high), speed, follows)


def _shape(owner: Element) -> Shape | None:
    shape = owner.find("geometry/*")
    if shape is None or shape.tag not in ("box", "cylinder", "capsule", "sphere", "mesh"):
        return None
    if shape.tag == "mesh":
        return Shape("mesh", _origin(owner), _numbers(shape, "scale", (1, 1, 1)), shape.get("filename") or "")
    width, length = 2 * _numbers(shape, "radius", (0,))[0], _numbers(shape, "length", (0,))[0]
    size = (width, width, length + width * (shape.tag != "cylinder"))
    return Shape(shape.tag, _origin(owner), np.abs(_numbers(shape, "size", size)))

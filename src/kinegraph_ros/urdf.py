"""The URDF of a body."""

from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement, tostring

from kinegraph_core.body import Body
from kinegraph_core.skeleton import JOINT_NAMES
from kinegraph_ros.robot_model import LINKS, ROOT_LINK, link_offsets
from kinegraph_ros.solids import body_solids, joint_colour


def _numbers(values: Iterable[float]) -> str:
    return " ".join(f"{value:.9g}" for value in values)


def body_urdf(body: Body, prefix: str = "") -> str:
    """The description, with `prefix` before each link's name. A prefixed figure has the partner's colour."""
    robot = Element("robot", name=prefix.strip("/") or "performer")
    colours = [joint_colour(joint, partner=bool(prefix)) for joint in range(len(JOINT_NAMES))]
    materials = {colour: f"colour_{index}" for index, colour in enumerate(dict.fromkeys(colours))}
    for colour, name in materials.items():
        SubElement(SubElement(robot, "material", name=name), "color", rgba=_numbers((*colour, 1)))

    names = (ROOT_LINK, *(link.name for link in LINKS))
    links = {name: SubElement(robot, "link", name=prefix + name) for name in names}
    for solid in body_solids(body):
        visual = SubElement(links[JOINT_NAMES[solid.joint]], "visual")
        SubElement(visual, "origin", xyz=_numbers(solid.centre), rpy=_numbers((0, solid.pitch, solid.yaw)))
        geometry = SubElement(visual, "geometry")
        if solid.length:
            SubElement(geometry, "cylinder", radius=_numbers([solid.radius]), length=_numbers([solid.length]))
        else:
            SubElement(geometry, "sphere", radius=_numbers([solid.radius]))
        SubElement(visual, "material", name=materials[colours[solid.joint]])

    for link, offset in zip(LINKS, link_offsets(body), strict=True):
        joint = SubElement(robot, "joint", name=link.joint, type="continuous" if link.axis else "fixed")
        SubElement(joint, "parent", link=prefix + link.parent)
        SubElement(joint, "child", link=prefix + link.name)
        SubElement(joint, "origin", xyz=_numbers(offset))
        if link.axis:
            SubElement(joint, "axis", xyz=_numbers(float(axis == link.axis) for axis in "xyz"))
    return tostring(robot, encoding="unicode")

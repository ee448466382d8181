"""The URDF of a body."""

from collections.abc import Iterable
from html import escape

from kinegraph_core.body.model import Body
from kinegraph_core.body.skeleton import JOINT_NAMES
from kinegraph_core.formats.urdf import Robot
from kinegraph_ros.tf.robot_model import LINKS, ROOT_LINK, link_offsets
from kinegraph_ros.tf.solids import Solid, body_solids, joint_colour

_AXES = {"x": "1 0 0", "y": "0 1 0", "z": "0 0 1"}


def _numbers(values: Iterable[float]) -> str:
    return " ".join([f"{value:.9g}" for value in values])


def _shapes(solid: Solid, material: str) -> str:
    """The solid, to be drawn and to be avoided."""
    radius = f'radius="{solid.radius:.9g}"'
    shape = f'<cylinder {radius} length="{solid.length:.9g}"/>' if solid.length else f"<sphere {radius}/>"
    origin = f'<origin xyz="{_numbers(solid.centre.tolist())}" rpy="0 {solid.pitch:.9g} {solid.yaw:.9g}"/>'
    placed = f"{origin}<geometry>{shape}</geometry>"
    return f'<visual>{placed}<material name="{material}"/></visual><collision>{placed}</collision>'


def body_urdf(body: Body, prefix: str = "", graph_prefix: str = "") -> str:
    """The description, with `prefix` before each link's name. A prefixed figure has the partner's colour.

    `graph_prefix` comes before that, and changes nothing else.
    It is written as text, for an element tree takes longer than a frame lasts.
    """
    prefix = escape(prefix)
    colours = [joint_colour(joint, partner=bool(prefix)) for joint in range(len(JOINT_NAMES))]
    materials = {colour: f"colour_{index}" for index, colour in enumerate(dict.fromkeys(colours))}
    visuals = dict.fromkeys((ROOT_LINK, *(link.name for link in LINKS)), "")
    for solid in body_solids(body):
        visuals[JOINT_NAMES[solid.joint]] += _shapes(solid, materials[colours[solid.joint]])

    lines = [f'<robot name="{prefix.strip("/") or "performer"}">']
    prefix = escape(graph_prefix) + prefix
    lines += [
        f'<material name="{name}"><color rgba="{_numbers(rgb)} 1"/></material>' for rgb, name in materials.items()
    ]
    lines += [f'<link name="{prefix}{name}">{visual}</link>' for name, visual in visuals.items()]
    for link, offset in zip(LINKS, link_offsets(body).tolist(), strict=True):
        kind, axis = ("continuous", f'<axis xyz="{_AXES[link.axis]}"/>') if link.axis else ("fixed", "")
        lines.append(
            f'<joint name="{link.joint}" type="{kind}"><parent link="{prefix}{link.parent}"/>'
            f'<child link="{prefix}{link.name}"/><origin xyz="{_numbers(offset)}"/>{axis}</joint>'
        )
    return "\n".join([*lines, "</robot>\n"])


def is_body(robot: Robot) -> bool:
    """Whether a description is one of `body_urdf`'s, as it is when the body's topic was remapped to a robot's."""
    return {link.joint for link in LINKS} == {joint.name for joint in robot.joints}

"""The user's URDF, as RViz can show it from a topic."""

import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from kinegraph_core.geometry.hulls import mesh_file, rod_radius
from retargeter.robot.tree import Tree


def shown_description(urdf: str, tree: Tree, folder: Path | None) -> str:
    """Meshes get absolute addresses. A link whose mesh is not found, or a robot with no shapes, is drawn as rods."""
    document, bare = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", urdf)), not any(tree.robot.visuals.values())
    for link in document.findall("link"):
        missing = bare
        for part in [*link.findall("visual"), *link.findall("collision")]:
            if (mesh := part.find("geometry/mesh")) is None:
                continue
            if path := mesh_file(mesh.get("filename", ""), folder):
                mesh.set("filename", f"file://{path.absolute()}")
            else:
                link.remove(part)
                missing = True
        if missing:
            _add_rods(link, tree)
    return ElementTree.tostring(document, encoding="unicode")


def _add_rods(link: ElementTree.Element, tree: Tree) -> None:
    radius = str(rod_radius(tree.robot))
    shapes = [("sphere", {"radius": radius}, "0 0 0", "0 0 0")]
    for x, y, z in (joint.origin[:3, 3] for joint in tree.robot.joints if joint.parent == link.get("name")):
        if length := float(np.linalg.norm((x, y, z))):
            turn = f"0 {np.arctan2(np.hypot(x, y), z)} {np.arctan2(y, x)}"
            shapes.append(("cylinder", {"radius": radius, "length": str(length)}, f"{x / 2} {y / 2} {z / 2}", turn))
    for kind, size, place, turn in shapes:
        visual = ElementTree.SubElement(link, "visual")
        ElementTree.SubElement(visual, "origin", xyz=place, rpy=turn)
        ElementTree.SubElement(ElementTree.SubElement(visual, "geometry"), kind, size)
        ElementTree.SubElement(ElementTree.SubElement(visual, "material", name="rod"), "color", rgba="0.7 0.75 0.8 1")

"""RViz's configuration for a rig. `python -m viz.rviz.config > config/kinegraph.rviz` renews the shipped one."""

import io
from collections.abc import Sequence
from typing import Any

from ruamel.yaml import YAML

from kinegraph_ros import names

SHIPPED_CAMERAS = ("cam0", "cam1", "cam2")
_PLUGINS = "rviz_default_plugins/"


def _topic(name: str, *, latched: bool = False, depth: int = 1) -> dict[str, Any]:
    return {
        "Value": name,
        "Depth": depth,
        "Durability Policy": "Transient Local" if latched else "Volatile",
        "History Policy": "Keep Last",
        "Reliability Policy": "Reliable",
    }


def _display(kind: str, name: str, enabled: bool, properties: dict[str, Any]) -> dict[str, Any]:
    return {"Class": _PLUGINS + kind, "Name": name, "Enabled": enabled, "Value": enabled, **properties}


def rviz_config(
    cameras: Sequence[str],
    namespace: str = names.NAMESPACE,
    world: str = names.WORLD_FRAME,
    *,
    live: bool = False,
    target: str | None = None,
) -> str:
    """The scene, and each camera's overlay if `live`, or else its JPEG images, which a bag holds too.

    The robot models repeat the scene's bodies, so they start switched off. `target` is the prefix of a retargeted
    robot's frames.
    """
    displays = [_display("MarkerArray", "Scene", True, {"Topic": _topic(f"{namespace}/{names.SCENE}", depth=10)})]
    for title, prefix in (("Performer", ""), ("Partner", names.PARTNER)):
        description = _topic(f"{namespace}/{prefix}{names.ROBOT_DESCRIPTION}", latched=True)
        properties = {"Description Source": "Topic", "Description Topic": description}
        displays.append(_display("RobotModel", f"{title} (URDF)", False, properties))
    if target:
        description = _topic(f"{namespace}/{names.TARGET}{names.ROBOT_DESCRIPTION}", latched=True)
        properties = {"Description Source": "Topic", "Description Topic": description, "TF Prefix": target.rstrip("/")}
        displays.append(_display("RobotModel", "Target", True, properties))
    hull = {"Style": "Boxes", "Size (m)": 0.028, "Alpha": 0.4, "Color Transformer": "AxisColor", "Axis": "Z"}
    displays.append(_display("PointCloud2", "Hull", live, {"Topic": _topic(f"{namespace}/{names.VOXELS}"), **hull}))
    displays.append(_display("TF", "TF", False, {"Marker Scale": 0.3, "Show Names": False}))
    for leaf, enabled in (("overlay", live), (names.COMPRESSED_IMAGE, not live)):
        for topic in names.camera_topics(cameras, leaf):
            displays.append(_display("Image", topic, enabled, {"Topic": _topic(f"{namespace}/{topic}")}))
    view = {"Distance": 7.0, "Pitch": 0.35, "Yaw": 0.6, "Focal Point": {"X": 0.0, "Y": 0.0, "Z": 0.9}}
    config = {
        "Panels": [{"Class": "rviz_common/Displays", "Name": "Displays"}],
        "Visualization Manager": {
            "Class": "",
            "Name": "root",
            "Enabled": True,
            "Displays": displays,
            "Global Options": {"Background Color": "40; 44; 52", "Fixed Frame": world, "Frame Rate": 30},
            "Tools": [{"Class": _PLUGINS + tool} for tool in ("MoveCamera", "FocusCamera", "Measure")],
            "Views": {"Current": {"Class": _PLUGINS + "Orbit", "Name": "Current View", **view}},
        },
        "Window Geometry": {"Width": 1400, "Height": 900},
    }
    yaml, text = YAML(typ="safe"), io.StringIO()
    yaml.default_flow_style = False
    yaml.dump(config, text)
    return text.getvalue()


if __name__ == "__main__":
    print(rviz_config(SHIPPED_CAMERAS), end="")

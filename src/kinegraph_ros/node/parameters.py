"""`Settings` as ROS parameters: one for each field, under the field's name. Needs no ROS."""

import json
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

from kinegraph_core.body.keypoint_layouts import LAYOUTS
from kinegraph_core.config import MOST_PEOPLE
from kinegraph_core.errors import KinegraphError
from kinegraph_core.registry import METHODS
from kinegraph_core.settings import Settings


@dataclass(frozen=True)
class SettingType:
    """The type of a field, or of its items if it is a tuple."""

    item: type
    many: bool


def _setting_type(hint: Any) -> SettingType:
    if isinstance(hint, UnionType):
        return _setting_type(next(option for option in get_args(hint) if option is not NoneType))
    return SettingType(get_args(hint)[0], True) if get_origin(hint) is tuple else SettingType(hint, False)


SETTING_TYPES = {name: _setting_type(hint) for name, hint in get_type_hints(Settings).items()}


SETTING_DESCRIPTIONS = {
    "source": "A video, a take folder, a bag, a webcam such as 0, a rig file, a C3D or TRC file, or topic:NAME.",
    "method": "How to estimate poses. Unset: fusion, lookup for one camera without keypoints, markers for 3D markers.",
    "option": "The method's own options, each as NAME=VALUE.",
    "cameras": "The names of the cameras to use. Unset: all.",
    "calibration": "A calibration file to use in place of the source's.",
    "starts": "When each video starts, as in cam1=0.25,cam2=1, or `together`. Unset: found from sound or motion.",
    "motions": "BVH or AMC files, or folders of them. Unset: the starter library.",
    "partner": "The partner's clips, paired with those of `motions` in name order.",
    "mapping": "A file that overrides the joints, axes and rate detected in motion files.",
    "starter_partner": "Whether to animate the starter library's partner.",
    "transitions": "A file of transitions to add to the motion graph.",
    "height": "The performer's height in metres. Unset: measured.",
    "look_ahead": "The seconds that the graph search may delay its output.",
    "model": "A file from `kinegraph train`. Unset: trained on first use.",
    "scheduler": "The address of a Dask scheduler to train on. Unset: local processes.",
    "use_sim_time": "Whether to follow /clock.",
    "rep155": "Whether to publish the performer as REP-155 describes too.",
    "keypoints": "Whether to run the keypoint detector always, or never. Unset: when it is needed.",
    "keypoint_model": "The file of the keypoint detector's model. Unset: the published one.",
    "keypoint_files": "A CSV file, or a folder of CSV or OpenPose JSON files, in place of the detector.",
    "keypoint_topic": "The topics that replace the detector; {camera} stands for each camera's name.",
    "keypoint_layout": "The order of joints in keypoint files or topics. Unset: detected.",
    "marks": "A file of corrected 2D joints and key times, for the method guided.",
    "patch_tracker": "Whether to follow the joints in `marks` through the video, in place of the detector.",
    "people": f"How many people to report, up to {MOST_PEOPLE}, for which a launch argument may say `all`.",
    "main": "The main person is at X,Y on the floor, or at the pixel CAMERA:X,Y. Unset: the first who is found.",
    "hands": "Whether to measure each hand's orientation and grip, where it is large enough.",
    "target": "A URDF, topic:NAME of a robot description, or a rigged glTF, GLB or VRM, to follow the main person.",
    "target_mapping": "A file that overrides the limbs that were matched in the target.",
    "target_commands": "The JointTrajectory topic of a real robot's controller. Unset: no commands are sent.",
    "target_state": "The JointState topic of that robot's measured positions. Unset: /joint_states.",
    "vmc": "HOST:PORT of a program that receives the main person by the VMC protocol.",
    "marker_set": "The name of a built-in marker set, or the file of one.",
    "performer": "A file of the body and the marker offsets: read if it exists, else written after the T-pose.",
}
SETTING_CHOICES = {"method": tuple(METHODS), "keypoint_layout": tuple(sorted(LAYOUTS))}


def to_parameters(settings: Settings) -> dict[str, Any]:
    """The fields that differ from their defaults. The rest stay unset: ROS has no None and no empty YAML list."""
    parameters = {}
    for field in fields(settings):
        if (value := getattr(settings, field.name)) != field.default:
            kind = SETTING_TYPES[field.name]
            plain = str if kind.item is Path else kind.item
            parameters[field.name] = [plain(item) for item in value] if kind.many else plain(value)
    return parameters


def from_parameters(parameters: Mapping[str, Any]) -> Settings:
    """The inverse of `to_parameters`; None stands for unset."""
    values: dict[str, Any] = {}
    for field in fields(Settings):
        kind, value = SETTING_TYPES[field.name], parameters.get(field.name)
        if value is not None:
            values[field.name] = tuple(map(kind.item, value)) if kind.many else kind.item(value)
        elif field.default is MISSING:
            raise KinegraphError(f"The parameter {field.name} is not set. Pass --ros-args -p {field.name}:=VALUE.")
    return Settings(**values)


def parameter_arguments(parameters: Mapping[str, Any]) -> list[str]:
    """What follows --ros-args. Values are YAML, with text quoted so that a camera named 1 or `on` stays text."""
    arguments = []
    for name, value in parameters.items():
        text = json.dumps(value, ensure_ascii=False)
        try:
            text.encode()
        except UnicodeEncodeError:
            raise KinegraphError(f"The {name} {value!r} is not UTF-8, which ROS needs. Rename it.") from None
        arguments += ["-p", f"{name}:={text}"]
    return arguments

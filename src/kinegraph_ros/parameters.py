"""`Settings` as ROS parameters: one for each field, under the field's name. Needs no ROS."""

import json
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

from kinegraph_core.errors import KinegraphError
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

"""The parameters that may change while the graph runs, and the checks on their values. Needs no ROS."""

from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from kinegraph_core.config import HEIGHT_RANGE, LOOK_AHEAD_RANGE, PAPER_LOOK_AHEAD, SMOOTHING
from kinegraph_core.errors import KinegraphError

_TRUTH = {"true": True, "false": False}


@dataclass(frozen=True)
class DynamicParameter:
    """A number within `limits`, or a switch if it has none."""

    name: str
    nodes: tuple[str, ...]
    default: float | bool
    limits: tuple[float, float] | None
    description: str

    @property
    def choices(self) -> str:
        if self.limits is None:
            return "true or false"
        low, high = self.limits
        return f"a number from {low:g} to {high:g}" + ("" if low <= self.default else f", or {self.default:g}")

    def checked(self, value: object) -> float | bool:
        """The value in the parameter's own type. It may be given as text."""
        text = str(value).lower()
        if self.limits is None and text in _TRUTH:
            return _TRUTH[text]
        try:
            if self.limits and (self.limits[0] <= (number := float(text)) <= self.limits[1] or number == self.default):
                return number
        except ValueError:
            pass
        raise KinegraphError(f"The parameter {self.name} cannot be {value!r}. Give {self.choices}.")


DYNAMIC_PARAMETERS = {
    dynamic.name: dynamic
    for dynamic in (
        DynamicParameter(
            "sensitivity",
            ("silhouette_node",),
            1.0,
            (0.25, 4.0),
            "How small a difference from the background counts. More finds faint clothing, and more noise.",
        ),
        DynamicParameter(
            "height",
            ("pose_estimator",),
            0.0,
            HEIGHT_RANGE,
            "The performer's height in metres; 0 to measure it. A change resets the tracker.",
        ),
        DynamicParameter(
            "least_confidence", ("pose_estimator",), 0.0, (0.0, 1.0), "An estimate below this counts as nobody in view."
        ),
        DynamicParameter(
            "smoothing",
            ("motion_graph",),
            SMOOTHING,
            (0.0, 0.2),
            "The time constant of the filter on measured poses, in seconds. More is calmer, and overshoots more.",
        ),
        DynamicParameter("foot_locking", ("motion_graph",), True, None, "Whether planted feet are held still."),
        DynamicParameter(
            "bridged_tf", ("motion_graph",), True, None, "Whether bridged poses go to /tf and joint_states too."
        ),
        DynamicParameter(
            "centred_twist",
            ("motion_graph",),
            True,
            None,
            "Whether the wrists' and the head's odometry waits one frame, for a more accurate twist.",
        ),
        DynamicParameter(
            "look_ahead",
            ("motion_graph", "viz"),
            PAPER_LOOK_AHEAD,
            LOOK_AHEAD_RANGE,
            "The most that the graph search of a retrieval method may delay its output, in seconds.",
        ),
        DynamicParameter(
            "overlay_rate", ("viz",), 0.0, (0.0, 240.0), "The most overlays a second for a camera; 0 for all."
        ),
    )
}


def _checked(name: str, value: object) -> float | bool:
    if name not in DYNAMIC_PARAMETERS:
        raise KinegraphError(
            f"{name!r} is no dynamic parameter. Choose from {', '.join(DYNAMIC_PARAMETERS)}, or use its option."
        )
    return DYNAMIC_PARAMETERS[name].checked(value)


def parse_assignment(text: str) -> tuple[str, float | bool]:
    """From NAME:=VALUE."""
    name, sign, value = text.partition(":=")
    if not sign:
        raise KinegraphError(f"{text!r} sets no parameter. Write it as in smoothing:=0.05.")
    return name, _checked(name, value)


def read_parameter_file(path: Path, namespace: str) -> dict[str, float | bool]:
    """What a ROS parameter file says of this graph's nodes. It may serve other nodes too."""
    from ruamel.yaml import YAML, YAMLError

    from kinegraph_core.formats.text import read_text

    try:
        sections = _sections(YAML(typ="safe").load(read_text(path, "parameter file")), "")
    except (YAMLError, ValueError, TypeError, RecursionError):
        sections = []
    if not sections:
        raise KinegraphError(f"{path} is no ROS parameter file. Write YAML with `/**:`, then `ros__parameters:`.")
    nodes = {node for dynamic in DYNAMIC_PARAMETERS.values() for node in dynamic.nodes}
    values: dict[str, float | bool] = {}
    for pattern, section in sections:
        named = pattern.rpartition("/")[2] in nodes
        if any(pattern == f"/{node}" or fnmatchcase(f"{namespace}/{node}", pattern) for node in nodes):
            values |= {
                name: _checked(name, value) for name, value in section.items() if named or name in DYNAMIC_PARAMETERS
            }
    return values


def _sections(document: Any, name: str) -> list[tuple[str, dict[str, Any]]]:
    """Each `ros__parameters`, with the keys that lead to it joined into a node's name."""
    found = []
    for key, value in document.items() if isinstance(document, dict) else ():
        if key == "ros__parameters" and isinstance(value, dict):
            found.append((name, value))
        else:
            found += _sections(value, f"{name}/{str(key).strip('/')}")
    return found

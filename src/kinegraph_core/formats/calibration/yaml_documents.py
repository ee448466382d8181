"""YAML as nested tables and lists of words, in OpenCV's dialect too."""

import re
import warnings
from collections.abc import Iterator
from typing import Any

from ruamel.yaml import YAML, YAMLError, events

from kinegraph_core.formats.calibration.tables import MAX_DEPTH, TOO_DEEP, Word


def parse_yaml(text: str) -> Any:
    """Parse one document. Raises ValueError with the cause if it is not valid."""
    # OpenCV's first line is not YAML's. YAML has no tabs, so one stands for a step of the file's own indent.
    step = min((len(spaces) for spaces in re.findall(r"(?m)^( {1,8})[^\s#]", text)), default=2)
    text = re.sub(r"(?im)^[ \t]*%YAML.*$", "", text).expandtabs(step)
    try:
        with warnings.catch_warnings(action="ignore"):
            stream = YAML(typ="base", pure=True).parse(text)
            start = next((event for event in stream if isinstance(event, events.NodeEvent)), None)
            return start and _node(start, stream, {}, 0)
    except YAMLError as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", None)
        raise ValueError(f"{problem} on line {mark.line + 1}" if mark else str(error)) from error


def _node(event: Any, stream: Iterator[Any], anchors: dict[str, Any], depth: int) -> Any:
    """An alias shares its anchor's value and is never expanded, and tags build nothing."""
    if depth > MAX_DEPTH:
        raise ValueError(TOO_DEEP)
    if isinstance(event, events.AliasEvent):
        return anchors.get(event.anchor)
    value: Any
    if isinstance(event, events.ScalarEvent):
        value = Word(event.value)
    else:
        value = []
        while not isinstance(inner := next(stream), events.CollectionEndEvent):
            value.append(_node(inner, stream, anchors, depth + 1))
        if isinstance(event, events.MappingStartEvent):
            pairs, value = zip(value[::2], value[1::2], strict=True), {}
            for key, item in pairs:
                if not isinstance(key, str) or key in value:
                    raise ValueError(f"the table on line {event.start_mark.line + 1} has a repeated or unusable key")
                value[str(key)] = item
    anchors[event.anchor] = value
    return value

"""Turns the values of options into `Settings`, with the same checks for the command line and for Python."""

import argparse
import difflib
import os
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from kinegraph_core.body.keypoint_layouts import LAYOUTS
from kinegraph_core.config import (
    CUTOFF_RANGE,
    HEIGHT_RANGE,
    LOOK_AHEAD_RANGE,
    MOST_PEOPLE,
    RATE_RANGE,
    TIME_RANGE,
    KeypointUse,
)
from kinegraph_core.errors import KinegraphError
from kinegraph_core.registry import METHODS, methods_that
from kinegraph_core.settings import Settings


def number_within(limits: tuple[float, float], unit: str, kind: type = float) -> Callable[[str], float]:
    """An argument type for a number within the limits, both included."""

    def parse(text: str) -> float:
        try:
            if limits[0] <= (value := kind(text)) <= limits[1]:
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of {unit} from {limits[0]} to {limits[1]}")

    return parse


def people_count(text: str) -> int:
    if text.lower() == "all":
        return MOST_PEOPLE
    if text.isdecimal() and 1 <= int(text) <= MOST_PEOPLE:
        return int(text)
    raise argparse.ArgumentTypeError(f"{text!r} is neither `all` nor a number of people from 1 to {MOST_PEOPLE}")


def path(text: str) -> Path:
    """An argument type for a path. An empty one, as from an unset shell variable, would mean the current folder."""
    if not text:
        raise argparse.ArgumentTypeError("the path is empty")
    if "\0" in text:
        raise argparse.ArgumentTypeError(f"the path {text!r} has a null character")
    return Path(text)


def camera_names(text: str) -> tuple[str, ...]:
    names = tuple(name.strip() for name in text.split(","))
    if not all(names):
        raise argparse.ArgumentTypeError(f"{text!r} has an empty name; write the names as in cam0,cam1,cam2")
    return names


def name(text: str) -> str:
    if not text:
        raise argparse.ArgumentTypeError("the name is empty")
    return text


def items(text: str) -> list[str]:
    return [item.strip() for item in text.split(",")]


def _one_of(choices: Collection[str]) -> Callable[[str], str]:
    def parse(text: str) -> str:
        if text not in choices:
            raise argparse.ArgumentTypeError(f"{text!r} is not one of {', '.join(sorted(choices))}")
        return text

    return parse


# How each keyword's text is parsed: those that take one value, those whose texts give several, and the flags.
_SINGLE: dict[str, Callable[[str], object]] = {
    "method": _one_of(METHODS),
    "keypoint_layout": _one_of(LAYOUTS),
    "height": number_within(HEIGHT_RANGE, "metres"),
    "look_ahead": number_within(LOOK_AHEAD_RANGE, "seconds"),
    **dict.fromkeys(("starts", "scheduler"), str),
    **dict.fromkeys(("keypoint_topic", "marker_set", "main"), name),
    "people": people_count,
    **dict.fromkeys(("calibration", "mapping", "transitions", "model", "marks", "performer"), path),
    **dict.fromkeys(("keypoint_model", "keypoint_files", "target", "target_mapping"), path),
}
_SEVERAL: dict[str, Callable[[str], Collection[object]]] = {
    "cameras": camera_names,
    "option": items,
    **dict.fromkeys(("motions", "partner"), lambda text: [path(text)]),
}
_FLAGS = ("starter_partner", "patch_tracker", "hands", "keypoints", "no_keypoints")
TRACK_NUMBERS = {
    **dict.fromkeys(("start", "end"), number_within(TIME_RANGE, "seconds")),
    "fps": number_within(RATE_RANGE, "frames a second"),
    "cutoff": number_within(CUTOFF_RANGE, "hertz"),
}
"""Options that only `track` has. They are no part of `Settings`, so they reach no node and no launch file."""


def parsed(keyword: str, value: object, parse: Callable[[str], Any]) -> Any:
    """One value of a Python keyword, checked as the command line checks its text."""
    try:
        if isinstance(value, bool) or not (isinstance(value, str | os.PathLike) or hasattr(value, "__float__")):
            raise argparse.ArgumentTypeError(f"{value!r} is neither text, a path nor a number")
        return parse(os.fsdecode(value) if isinstance(value, os.PathLike) else str(value))
    except argparse.ArgumentTypeError as error:
        raise KinegraphError(f"Option {keyword}: {error}. See `kinegraph track --help`.") from None


def parsed_list(keyword: str, value: object, parse: Callable[[str], Collection[Any]]) -> tuple[Any, ...]:
    """Likewise, for a keyword that takes one value or several. None and False stand for none."""
    if value is None or value is False:
        return ()
    # An array with no dimensions claims to be iterable, and is not.
    single = isinstance(value, str | bytes | os.PathLike | Mapping) or getattr(value, "ndim", 1) == 0
    values = value if isinstance(value, Iterable) and not single else [value]
    return tuple(item for one in values for item in parsed(keyword, one, parse))


def flag(keyword: str, value: object) -> bool | None:
    if value is not None and not isinstance(value, bool):
        raise KinegraphError(f"Option {keyword}: {value!r} is neither True nor False. See `kinegraph track --help`.")
    return value


def pop_foot_locking(options: dict[str, object]) -> bool:
    """Takes `foot_locking` and `no_foot_locking` out of the keywords, and says whether to lock the feet."""
    on, off = (flag(keyword, options.pop(keyword, None)) for keyword in ("foot_locking", "no_foot_locking"))
    if on and off:
        raise KinegraphError("Options foot_locking and no_foot_locking contradict each other. Leave one out.")
    return on is not False and not off


def settings_of(source: Path, options: Mapping[str, object]) -> Settings:
    """From Python keywords, which are the options of `kinegraph track` with `_` for `-`."""
    values: dict[str, Any] = {}
    for given, value in options.items():
        keyword = given.replace("-", "_")
        if keyword in _FLAGS:
            values[keyword] = flag(keyword, value)
        elif keyword in _SEVERAL:
            values[keyword] = parsed_list(keyword, value, _SEVERAL[keyword])
        elif keyword in _SINGLE:
            several = parsed_list(keyword, value, lambda text: [text])
            if len(several) > 1:
                raise KinegraphError(f"Option {keyword} takes one value, not {len(several)}. Leave the others out.")
            values[keyword] = parsed(keyword, several[0], _SINGLE[keyword]) if several else None
        else:
            like = difflib.get_close_matches(keyword, [*_SINGLE, *_SEVERAL, *_FLAGS, *TRACK_NUMBERS, "foot_locking"], 1)
            remedy = f"Did you mean {like[0]}?" if like else "See `kinegraph track --help`."
            raise KinegraphError(f"There is no option {given}. {remedy}")
    no_keypoints = values.pop("no_keypoints", None)
    settings = Settings(source, **{keyword: value for keyword, value in values.items() if value is not None})
    return checked(without_detector(settings) if no_keypoints else settings)


def without_detector(settings: Settings) -> Settings:
    """Apply --no-keypoints. Unlike `keypoints=False`, it is refused where something else calls for the detector."""
    if settings.keypoints or settings.keypoint_model:
        other = "--keypoints" if settings.keypoints else "--keypoint-model"
        raise KinegraphError(f"--no-keypoints turns the detector off, and {other} on. Leave one out.")
    method = METHODS.get(settings.method or "")
    if method and method.keypoints is KeypointUse.ALWAYS and not (settings.patch_tracker or settings.keypoint_files):
        raise KinegraphError(
            f"The method {method.name} needs keypoints. Leave out --no-keypoints, or add --keypoint-files."
        )
    return replace(settings, keypoints=False)


def checked(settings: Settings) -> Settings:
    """The settings, unless some of them contradict each other."""
    method = METHODS.get(settings.method or "")
    sources = {"model": settings.keypoint_model, "files": settings.keypoint_files, "topic": settings.keypoint_topic}
    named = [f"--keypoint-{kind}" for kind, value in sources.items() if value]
    if len(named := named + ["--patch-tracker"] * settings.patch_tracker) > 1:
        raise KinegraphError(f"{named[0]} and {named[1]} both name a source of keypoints. Leave one out.")
    if (settings.marks or settings.patch_tracker) and not (method and method.whole_clip):
        remedy = f"Add --method {methods_that(lambda other: other.whole_clip)}."
        raise KinegraphError(f"--marks and --patch-tracker are for one method only. {remedy}")
    if (settings.target_mapping or settings.target_commands) and not settings.target:
        raise KinegraphError("--target-mapping and --target-commands are about a target. Add --target.")
    if settings.target_state and not settings.target_commands:
        raise KinegraphError("--target-state is where commands start from. Add --target-commands.")
    if settings.keypoint_layout and not (settings.keypoint_files or settings.keypoint_topic):
        raise KinegraphError("--keypoint-layout describes files or topics. Add --keypoint-files or --keypoint-topic.")
    if settings.asks_for_keypoints and method and method.keypoints is None:
        remedy = f"Leave them out, or use --method {methods_that(lambda other: other.keypoints)}."
        raise KinegraphError(f"The method {method.name} uses no keypoints. {remedy}")
    return settings

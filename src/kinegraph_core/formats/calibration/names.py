"""Pairs a calibration's cameras with videos whose names are spelt otherwise."""

import re
import unicodedata
from collections.abc import Callable, Sequence

from kinegraph_core.formats.calibration.entries import Entry


def match_names(entries: Sequence[Entry], stems: Sequence[str]) -> dict[str, str]:
    """The video's name for each camera that has exactly one, by the strictest rule that pairs them."""
    pairs = {entry.camera.name: entry.camera.name for entry in entries if entry.camera.name in stems}
    rules: tuple[Callable[[Entry, str], bool], ...] = (
        lambda entry, stem: "".join(_words(entry.camera.name)) == "".join(_words(stem)),
        lambda entry, stem: any("".join(_words(alias)) == "".join(_words(stem)) for alias in entry.aliases if alias),
        lambda entry, stem: _words(stem)[-len(_words(entry.camera.name)) :] == _words(entry.camera.name),
        lambda entry, stem: f" {' '.join(_words(entry.camera.name))} " in f" {' '.join(_words(stem))} ",
        lambda entry, stem: _last_number(entry.camera.name) == _last_number(stem) != "",
    )
    exact = dict(pairs)
    for rule in rules:
        free = [stem for stem in stems if stem not in pairs.values()]
        found = [(e.camera.name, stem) for e in entries if e.camera.name not in pairs for stem in free if rule(e, stem)]
        names, videos = [name for name, _ in found], [stem for _, stem in found]
        pairs |= {name: stem for name, stem in found if names.count(name) == videos.count(stem) == 1}
    # Cameras 0 to 3 and videos 1 to 4 would pair three of them, each with its neighbour's video.
    spare_cameras = {_last_number(entry.camera.name) for entry in entries if entry.camera.name not in pairs}
    spare_videos = {_last_number(stem) for stem in stems if stem not in pairs.values()}
    shifted = any("0" in a and b - {""} for a, b in ((spare_cameras, spare_videos), (spare_videos, spare_cameras)))
    return exact if shifted else pairs


def _words(name: str) -> list[str]:
    """Runs of letters and of digits, in lower case and without leading zeros: Cam_01 gives cam and 1."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFC", name))
    return [part.lstrip("0") or "0" for part in re.findall(r"\d+|[^\W\d_]+", name.casefold())] or [name]


def _last_number(name: str) -> str:
    return next((part for part in reversed(_words(name)) if part.isdecimal()), "")

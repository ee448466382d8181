"""The rig file: a TOML list of live cameras. No message here repeats a value, since one may hold a password."""

import operator
import re
import tomllib
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from kinegraph_core.config import chosen_cameras, is_topic_name
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.keys import lower_keys, suggestion
from kinegraph_core.formats.text import read_text

# Sixteen cameras take about 3 kB.
MAX_BYTES, MAX_CAMERAS = 1 << 16, 16
SIDE_RANGE, FPS_RANGE = (16, 8192), (1, 240)
# Seconds. Frame sets wait no longer than a second for a camera, and a larger figure is nearly always in milliseconds.
LATENCY_RANGE = (-0.9, 0.9)
DELAY_RANGE = (0, 600)
# The default wait before a background is captured, in seconds, which lets a person walk out of view.
BACKGROUND_DELAY = 5.0
SCHEMES = ("http", "https", "rtsp", "rtsps", "rtmp", "rtmps", "srt", "tcp", "udp")

ROBOT_DESCRIPTION = "/robot_description"
MAX_BOXES = 64

_RIG_KEYS = ("camera", "calibration", "world_frame", "background", "background_delay", "ignore", "robots")
_OWN_KEYS = {"device": ("fps",), "url": (), "topic": ("camera_info", "frame")}
_COMMON_KEYS = ("name", "size", "rotation", "latency", "host", "ignore")
# A camera's name is also used in file names, which limits its characters.
_NAME = re.compile(r"\w[\w .+-]{0,63}")

Table = dict[str, Any]
Box = tuple[float, ...]


@dataclass(frozen=True)
class Feed:
    """Where one camera's images come from. One of `device`, `url` and `topic` is set."""

    name: str
    device: str | None = None
    url: str | None = field(default=None, repr=False)
    topic: str | None = None
    camera_info: str | None = None
    """The CameraInfo topic. None stands for the one beside the image topic."""
    frame: str | None = None
    """The optical frame; None for the one that CameraInfo names."""
    size: tuple[int, int] | None = None
    """Width and height as the camera sends them."""
    fps: float | None = None
    rotation: int = 0
    """The clockwise turn, in degrees, that makes the images upright."""
    latency: float = 0.0
    """Seconds to take off each stamp."""
    host: str | None = None
    """A label for the machine that reads and segments it; None for the main one."""
    ignore: tuple[Box, ...] = ()
    """Boxes of the upright image that say nothing of people, in pixels: left, top, right, bottom."""

    def turned(self, size: tuple[int, int]) -> tuple[int, int]:
        """Convert between an image's size as the camera sends it and its upright size, in either direction."""
        return (size[1], size[0]) if self.rotation % 180 else size


@dataclass(frozen=True)
class RigFile:
    """What a rig file says, with its paths made relative to the working folder."""

    path: Path
    feeds: tuple[Feed, ...]
    calibration: Path | None
    world_frame: str
    background: Path
    """The folder of the stored backgrounds."""
    background_delay: float
    ignore: tuple[Box, ...] = ()
    """Boxes in the world, in metres: the least x, y and z, and then the greatest."""
    robots: tuple[str, ...] = (ROBOT_DESCRIPTION,)
    """The topics that describe robots whose links say nothing of people."""

    def select(self, names: Sequence[str]) -> "RigFile":
        """With the named cameras only, in the order given; with all, if none is named."""
        known = [feed.name for feed in self.feeds]
        return replace(self, feeds=tuple(self.feeds[index] for index in chosen_cameras(names or known, known)))


def read_rig_file(path: Path) -> RigFile:
    """Parse a rig file. Keys may be in any letter case, and an unknown key is refused as a likely typing error."""
    if path.is_file() and path.stat().st_size > MAX_BYTES:
        raise KinegraphError(f"{path} has more than {MAX_BYTES >> 10} kB, too much for a rig file. Check the path.")
    text = read_text(path, "rig file")
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r" \(at [\w ,]+\)$", str(error))
        raise KinegraphError(
            f"The rig file {path} is not valid TOML{place[0] if place else ''}. Write it as docs/rigs.md shows."
        ) from None
    try:
        return _rig(path, lower_keys(document))
    except ValueError as error:
        raise KinegraphError(f"The rig file {path} {error}. See docs/rigs.md.") from None


def _rig(path: Path, document: Table) -> RigFile:
    if "cameras" in document and "camera" not in document:
        document["camera"] = document.pop("cameras")
    tables = document.get("camera")
    if isinstance(tables, dict) and all(isinstance(table, dict) for table in tables.values()):
        tables = [{"name": name, **lower_keys(table)} for name, table in tables.items()]
    if not isinstance(tables, list) or not tables or not all(isinstance(table, dict) for table in tables):
        raise ValueError("lists no [[camera]]. If it is a calibration, pass it with --calibration")
    if len(tables) > MAX_CAMERAS:
        raise ValueError(f"lists {len(tables)} cameras, but the limit is {MAX_CAMERAS}")
    _check_keys(document, _RIG_KEYS)
    feeds: list[Feed] = []
    for index, table in enumerate(tables):
        try:
            feeds.append(_feed(lower_keys(table), f"cam{index}"))
        except ValueError as error:
            raise ValueError(f"{error}, in camera {index + 1} of {len(tables)}") from None
    for index, feed in enumerate(feeds):
        for other in feeds[:index]:
            if other.name.casefold() == feed.name.casefold():
                raise ValueError(f"has two cameras named {feed.name!r}")
            if other.host == feed.host and (other.device, other.url, other.topic) == (
                feed.device,
                feed.url,
                feed.topic,
            ):
                raise ValueError(f"gives {other.name!r} and {feed.name!r} the same source")
    calibration, delay = _text(document, "calibration"), _number(document, "background_delay", DELAY_RANGE)
    return RigFile(
        path,
        tuple(feeds),
        _beside(path, calibration) if calibration else None,
        (_text(document, "world_frame") or "world").lstrip("/"),
        _beside(path, _text(document, "background") or f"{path.stem}-background"),
        BACKGROUND_DELAY if delay is None else delay,
        _boxes(document, "[x0, y0, z0, x1, y1, z1], in metres", 3),
        _robots(document),
    )


def _feed(table: Table, default_name: str) -> Feed:
    kinds = [kind for kind in _OWN_KEYS if kind in table]
    if len(kinds) != 1:
        raise ValueError("needs exactly one of device, url and topic")
    _check_keys(table, (*kinds, *_COMMON_KEYS, *_OWN_KEYS[kinds[0]]))
    for key, prefix in (("name", ""), ("device", "/dev/video")):
        if type(table.get(key)) is int and 0 <= table[key] < 1000:
            table[key] = f"{prefix}{table[key]}"
    name, device, url = _text(table, "name") or default_name, _text(table, "device"), _text(table, "url")
    if not _NAME.fullmatch(unicodedata.normalize("NFC", name)):
        raise ValueError("needs a name of up to 64 letters, digits, spaces and _.+-")
    if device and not device.startswith("/"):
        raise ValueError('needs a number or a path such as "/dev/video0" as its device')
    if url:
        scheme, _, rest = url.partition("://")
        if scheme.lower() not in SCHEMES or not rest:
            raise ValueError(f"needs a url that starts with {'://, '.join(SCHEMES)}://")
        url = f"{scheme.lower()}://{rest}"
    if (host := _text(table, "host")) and not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*", host):
        raise ValueError("needs a host of letters, digits and single underscores: it is a label, not an address")
    rotation = _number(table, "rotation", (-270, 270)) or 0
    if rotation % 90:
        raise ValueError("needs 0, 90, 180 or 270 as its rotation")
    return Feed(
        name,
        device,
        url,
        _topic(table, "topic"),
        _topic(table, "camera_info"),
        _text(table, "frame"),
        _size(table),
        _number(table, "fps", FPS_RANGE),
        int(rotation) % 360,
        _number(table, "latency", LATENCY_RANGE, " of seconds") or 0.0,
        host,
        _boxes(table, "[left, top, right, bottom], in pixels", 2),
    )


def _boxes(table: Table, form: str, dimensions: int) -> tuple[Box, ...]:
    boxes = table.get("ignore", [])
    if isinstance(boxes, list) and boxes and not isinstance(boxes[0], list):
        boxes = [boxes]

    def is_box(box: Any) -> bool:
        numbers = isinstance(box, list) and all(type(n) in (int, float) and abs(n) < 1e5 for n in box)
        return numbers and len(box) == 2 * dimensions and all(map(operator.lt, box, box[dimensions:]))

    if not (isinstance(boxes, list) and len(boxes) <= MAX_BOXES and all(map(is_box, boxes))):
        raise ValueError(f"needs up to {MAX_BOXES} boxes {form}, each with its lesser corner first, as its ignore")
    return tuple(tuple(map(float, box)) for box in boxes)


def _robots(document: Table) -> tuple[str, ...]:
    listed = document.get("robots", [ROBOT_DESCRIPTION])
    return tuple(str(_topic({"robots": one}, "robots")) for one in (listed if isinstance(listed, list) else [listed]))


def _check_keys(table: Table, known: Sequence[str]) -> None:
    for key in table:
        if key not in known:
            shown = f"the key {key!r}{suggestion(key, known)}" if _NAME.fullmatch(key) else "a key"
            raise ValueError(f"has {shown} where only {', '.join(known)} may stand")


def _text(table: Table, key: str) -> str | None:
    if (value := table.get(key)) is None:
        return None
    if not isinstance(value, str) or not value.strip() or not value.strip().isprintable():
        raise ValueError(f"needs a line of text in quotes as its {key}")
    if key != "url" and "://" in value:
        raise ValueError(f"has an address as its {key}, which belongs under url")
    return value.strip()


def _number(table: Table, key: str, limits: tuple[float, float], unit: str = "") -> float | None:
    if (value := table.get(key)) is None:
        return None
    if type(value) not in (int, float) or not limits[0] <= value <= limits[1]:
        raise ValueError(f"needs a number{unit} from {limits[0]} to {limits[1]} as its {key}")
    return float(value)


def _topic(table: Table, key: str) -> str | None:
    if (topic := _text(table, key)) is None:
        return None
    if not is_topic_name(topic) or len(topic) > 200:
        raise ValueError(f'needs a ROS name such as "/left/image_raw" as its {key}')
    return "/" + topic.lstrip("/")


def _size(table: Table) -> tuple[int, int] | None:
    if (size := table.get("size")) is None:
        return None
    low, high = SIDE_RANGE
    if not (isinstance(size, list) and len(size) == 2 and all(type(n) is int and low <= n <= high for n in size)):
        raise ValueError(f"needs [width, height], each from {low} to {high}, as its size")
    return size[0], size[1]


def _beside(rig: Path, name: str) -> Path:
    return Path.home() / name[2:] if name.startswith("~/") else rig.parent / name

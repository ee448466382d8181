"""Reads a glTF, GLB or VRM file into one buffer, and writes it again with an animation added."""

import base64
import copy
import json
import struct
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import numpy as np
from pygltflib import GLTF2

from kinegraph_core.arrays import Floats
from kinegraph_core.formats.text import MEGABYTE, read_bytes

MAX_BYTES = 500 * MEGABYTE
"""The limit for a character together with its buffers and images."""
_FLOAT = 5126
_IMAGE_TYPES = {b"\x89PNG": "image/png", b"\xff\xd8": "image/jpeg", b"RIFF": "image/webp", b"\xabKTX": "image/ktx2"}


class UnusableError(Exception):
    """Says what was found in a character and what to do about it, as the words that follow the file's name."""


def malformed(found: str) -> UnusableError:
    return UnusableError(f"is malformed: {found}. Export it again as glTF 2.0")


def item(items: Any, index: Any, what: str) -> Any:
    """Follow one of the file's references."""
    if type(index) is not int or not 0 <= index < len(items):
        raise malformed(f"it refers to {what} {index!r:.20}, which does not exist")
    return items[index]


class _Container(GLTF2):
    """A GLB whose JSON is kept as it is. The library's typed classes would drop empty values and add defaults."""

    tree: Any

    @classmethod
    def from_json(cls, text: str, **_: Any) -> "_Container":
        container = cls()
        container.tree = json.loads(text)
        return container

    def gltf_to_json(self, **_: Any) -> str:
        return json.dumps(self.tree, separators=(",", ":"), allow_nan=False)

    def buffers_to_binary_blob(self) -> bytes:
        return self.binary_blob()

    def required_alignment(self) -> int:
        return 4


@dataclass(eq=False)
class Document:
    """The JSON of a glTF file, and the contents of its first buffer, which holds all of its data."""

    tree: dict[str, Any]
    data: bytearray

    def copy(self) -> "Document":
        return Document(copy.deepcopy(self.tree), self.data.copy())

    def matrices(self, index: int) -> Floats | None:
        """(count, 4, 4): an accessor's matrices, or None if they are compressed or sparse."""
        accessor = item(self.tree.get("accessors", []), index, "accessor")
        if "bufferView" not in accessor or "sparse" in accessor:
            return None
        view = item(self.tree["bufferViews"], accessor["bufferView"], "buffer view")
        if view["buffer"] != 0:
            return None
        start, count = accessor.get("byteOffset", 0), accessor["count"]
        if accessor["componentType"] != _FLOAT or not 0 <= start < start + 64 * count <= view["byteLength"]:
            raise malformed(f"accessor {index} does not hold the matrices that it declares")
        values = np.frombuffer(self.data, "<f4", 16 * count, view["byteOffset"] + start)
        return values.reshape(-1, 4, 4).transpose(0, 2, 1).astype(float)

    def append(self, data: bytes) -> int:
        """Add bytes to the buffer, and return their offset."""
        start = len(self.data)
        self.data += data + bytes(-len(data) % 4)
        return start

    def add(self, kind: str, **entry: Any) -> int:
        self.tree.setdefault(kind, []).append(entry)
        return len(self.tree[kind]) - 1

    def add_view(self, data: bytes) -> int:
        return self.add("bufferViews", buffer=0, byteOffset=self.append(data), byteLength=len(data))

    def add_accessor(self, rows: Floats) -> int:
        values = rows.astype("<f4")
        return self.add(
            "accessors",
            bufferView=self.add_view(values.tobytes()),
            componentType=_FLOAT,
            count=len(values),
            type={1: "SCALAR", 3: "VEC3", 4: "VEC4"}[values.shape[1]],
            min=values.min(axis=0).tolist(),
            max=values.max(axis=0).tolist(),
        )

    def add_animation(self, name: str, fps: float, curves: dict[tuple[int, str], Floats]) -> None:
        """Add an animation after the others. `curves` holds a row per frame for each node and property."""
        taken = [animation.get("name") for animation in self.tree.get("animations", [])]
        names = [name, *(f"{name}_{number + 2}" for number in range(len(taken)))]
        times = self.add_accessor(np.arange(len(next(iter(curves.values()))))[:, None] / fps)
        self.add(
            "animations",
            name=next(free for free in names if free not in taken),
            samplers=[{"input": times, "output": self.add_accessor(values)} for values in curves.values()],
            channels=[{"sampler": n, "target": {"node": node, "path": path}} for n, (node, path) in enumerate(curves)],
        )

    def as_glb(self) -> bytes:
        self.tree["buffers"][0]["byteLength"] = len(self.data)
        container = _Container()
        container.tree = self.tree
        container.set_binary_blob(self.data)
        return b"".join(container.save_to_bytes())


def read_document(path: Path) -> Document:
    """Read a file, and embed the buffers and images that it refers to."""
    data = read_bytes(path, "character", limit=MAX_BYTES)
    try:
        with warnings.catch_warnings(action="ignore"):
            binary = data.startswith(b"glTF")
            container = _Container.load_from_bytes(data) if binary else _Container.from_json(data.decode("utf-8-sig"))
        tree, version = container.tree, str(container.tree["asset"]["version"])
        container.gltf_to_json()  # NaN and infinity are not JSON, and could not be written again.
    except (ValueError, struct.error, AttributeError, KeyError, TypeError, RecursionError) as error:
        raise malformed(f"its {len(data)} bytes, which begin with {data[:8]!r}, are no whole glTF file") from error
    if not version.startswith("2."):
        raise UnusableError(f"is glTF {version:.20}. Export it as glTF 2.0")
    for kind in ("accessors", "animations", "buffers", "bufferViews", "images", "nodes", "skins"):
        entries = tree.get(kind, [])
        if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
            raise malformed(f"its {kind} are not a list of objects")
    document = Document(tree, bytearray())
    _merge_buffers(document, container.binary_blob(), path.parent)
    for image in tree.get("images", []):
        if "uri" in image:
            pixels = _read_uri(image.pop("uri"), path.parent, MAX_BYTES - len(document.data))
            known = [kind for magic, kind in _IMAGE_TYPES.items() if pixels.startswith(magic)]
            if not known and "mimeType" not in image:
                raise malformed("one of its images is not PNG, JPEG, WebP or KTX2")
            image.update(bufferView=document.add_view(pixels), mimeType=known[0] if known else image["mimeType"])
    return document


def _merge_buffers(document: Document, chunk: bytes | None, folder: Path) -> None:
    buffers = document.tree.get("buffers", [])
    merged: list[dict[str, Any]] = [{}]
    places = []
    for index, buffer in enumerate(buffers):
        if "uri" in buffer:
            data = _read_uri(buffer.pop("uri"), folder, MAX_BYTES - len(document.data))
        elif index == 0 and chunk is not None:
            data = chunk
        elif buffer.get("extensions"):
            # Mesh compression declares an empty buffer to decompress into.
            places.append((len(merged), 0, buffer["byteLength"]))
            merged.append(buffer)
            continue
        else:
            raise malformed(f"buffer {index} has no data")
        if len(data) < buffer["byteLength"]:
            raise malformed(f"buffer {index} has {len(data)} of its {buffer['byteLength']} bytes")
        places.append((0, document.append(data), len(data)))
        merged[0] = merged[0] or buffer
    for index, view in enumerate(document.tree.get("bufferViews", [])):
        for span in (view, *(value for value in view.get("extensions", {}).values() if "buffer" in value)):
            target, start, size = item(places, span["buffer"], "buffer")
            offset = span.get("byteOffset", 0)
            if not 0 <= offset <= offset + span["byteLength"] <= size:
                raise malformed(f"buffer view {index} lies outside its buffer")
            span.update(buffer=target, byteOffset=start + offset)
    document.tree["buffers"] = merged


def _read_uri(uri: str, folder: Path, limit: int) -> bytes:
    if uri.startswith("data:"):
        return base64.b64decode(uri.partition(",")[2])
    path = (folder / unquote(uri)).resolve()
    if urlsplit(uri).scheme or not path.is_relative_to(folder.resolve()):
        raise UnusableError(f"refers to {uri!r:.100}, which is outside its folder. Export it as one GLB file")
    if not path.is_file():
        raise UnusableError(
            f"refers to {uri!r:.100}, which is missing. Put that file beside it, or export one GLB file"
        )
    if path.stat().st_size > limit:
        raise UnusableError(f"exceeds {MAX_BYTES // MEGABYTE} MB with its buffers and images. Use smaller textures")
    return read_bytes(path, "character's buffer or image")

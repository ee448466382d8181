"""Finds MediaPipe's models: where the install put them, in the cache, or else by a download from their publisher.

`python -m silhouette_node.detectors.model_file FOLDER` installs them from the unpacked mediapipe wheel in FOLDER.
"""

import hashlib
import logging
import os
import sys
import threading
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import NamedTuple

from kinegraph_core.errors import KinegraphError
from kinegraph_core.runtime.storage import atomic_path, cache_folder

ADDRESS_VARIABLE = "KINEGRAPH_KEYPOINT_MODEL_URL"
# A download is given up when it takes this many seconds to deliver its next part, the lookup of the name included.
_PATIENCE, _PART = 4.0, 1 << 16

_log = logging.getLogger(__name__)


class ModelUnavailableError(KinegraphError):
    """The model is not installed, and cannot be downloaded."""


class Published(NamedTuple):
    address: str
    size: int
    sha256: str
    in_wheel: str = ""
    """Its path in the mediapipe wheel."""
    subject: str = "pose"
    remedy: str = "Get pose_landmark_full.tflite another way, and pass it to --keypoint-model."

    @property
    def file_name(self) -> str:
        return f"{self.subject}-landmarks-{self.sha256[:20]}.tflite"

    def matches(self, data: bytes) -> bool:
        return hashlib.sha256(data).hexdigest() == self.sha256


FULL_MODEL = Published(
    "https://storage.googleapis.com/mediapipe-assets/pose_landmark_full.tflite?generation=1661875894245786",
    6_440_512,
    "e9a5c5cb17f736fafd4c2ec1da3b3d331d6edbe8a0d32395855aeb2cdfd64b9f",
    "mediapipe/modules/pose_landmark/pose_landmark_full.tflite",
)
HAND_MODEL = Published(
    "https://storage.googleapis.com/mediapipe-assets/hand_landmark_full.tflite?generation=1661875760968579",
    5_478_917,
    "11c272b891e1a99ab034208e23937a8008388cf11ed2a9d776ed3d01d0ba00e3",
    "mediapipe/modules/hand_landmark/hand_landmark_full.tflite",
    "hand",
    f"Leave out --hands, or get hand_landmark_full.tflite another way and set {ADDRESS_VARIABLE} to file://PATH once.",
)


def _installed_folder() -> Path:
    return Path(sys.prefix, "share", "kinegraph", "models")


def present_model(model: Published = FULL_MODEL) -> Path | None:
    """The model's file, if the environment or the cache holds it whole."""
    for path in (folder / model.file_name for folder in (_installed_folder(), cache_folder())):
        if os.access(path, os.R_OK) and path.is_file() and model.matches(path.read_bytes()):
            return path
    return None


def cached_model(model: Published = FULL_MODEL) -> Path:
    """The model's file. It is downloaded into the cache if it is missing or damaged."""
    if path := present_model(model):
        return path
    path = cache_folder() / model.file_name
    try:
        with atomic_path(path) as temporary, temporary.open("wb") as file:
            file.write(_download(model))
    except OSError as error:
        raise ModelUnavailableError(
            f"Cannot use the cache {path.parent}: {error.strerror}. Set KINEGRAPH_CACHE to another folder."
        ) from error
    return path


def install_model(wheel: Path, model: Published = FULL_MODEL) -> Path:
    """Copy the model from the unpacked wheel into this Python environment, if it has the published checksum."""
    source, path = wheel / model.in_wheel, _installed_folder() / model.file_name
    if not (source.is_file() and model.matches(data := source.read_bytes())):
        raise KinegraphError(f"{source} is missing, or does not have the model's checksum. Use another wheel.")
    with atomic_path(path) as temporary:
        temporary.write_bytes(data)
    return path


def _download(model: Published) -> bytes:
    address = os.environ.get(ADDRESS_VARIABLE) or model.address
    parts: SimpleQueue[bytes | str] = SimpleQueue()
    # In a thread, since a socket's timeout does not cover the lookup of a name.
    threading.Thread(target=_fetch, args=(address, model.size + 1, parts), daemon=True).start()
    data = bytearray()
    while True:
        try:
            part = parts.get(timeout=_PATIENCE)
        except Empty:
            part = "it does not answer"
        if isinstance(part, str):
            raise ModelUnavailableError(f"Cannot download {address}: {part}. {model.remedy}")
        if not part:
            break
        if not data:
            notice = "Downloading MediaPipe's %s model (%.1f MB, Apache-2.0) from %s"
            _log.warning(notice, model.subject, model.size / 1e6, address)
        data += part
    if not model.matches(bytes(data)):
        raise ModelUnavailableError(f"What {address} sent does not have the model's checksum. {model.remedy}")
    return bytes(data)


def _fetch(address: str, most: int, parts: SimpleQueue[bytes | str]) -> None:
    """Queue the response in parts and then an empty one, or the cause of a failure."""
    import urllib.request
    from http.client import HTTPException

    try:
        with urllib.request.urlopen(address, timeout=2 * _PATIENCE) as response:
            while part := response.read(min(_PART, most)):
                parts.put(part)
                most -= len(part)
        parts.put(b"")
    except (OSError, ValueError, HTTPException) as error:
        parts.put(str(getattr(error, "reason", error)))


if __name__ == "__main__":
    try:
        for published in (FULL_MODEL, HAND_MODEL):
            install_model(Path(sys.argv[1]), published)
    except KinegraphError as error:
        sys.exit(f"kinegraph: {error}")

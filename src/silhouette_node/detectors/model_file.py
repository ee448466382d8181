"""Gets MediaPipe's pose landmark model from its publisher, once."""

import hashlib
import logging
import os
from pathlib import Path
from typing import NamedTuple

from kinegraph_core.errors import KinegraphError
from kinegraph_core.runtime.storage import atomic_path, cache_folder

ADDRESS_VARIABLE = "KINEGRAPH_KEYPOINT_MODEL_URL"
# Seconds of silence after which a server is given up.
_TIMEOUT = 30.0

_log = logging.getLogger(__name__)


class Published(NamedTuple):
    address: str
    size: int
    sha256: str

    def matches(self, data: bytes) -> bool:
        return hashlib.sha256(data).hexdigest() == self.sha256


FULL_MODEL = Published(
    "https://storage.googleapis.com/mediapipe-assets/pose_landmark_full.tflite?generation=1661875894245786",
    6_440_512,
    "e9a5c5cb17f736fafd4c2ec1da3b3d331d6edbe8a0d32395855aeb2cdfd64b9f",
)


def cached_model(model: Published = FULL_MODEL) -> Path:
    """The model's file in the cache. It is downloaded if it is missing or damaged."""
    path = cache_folder() / f"pose-landmarks-{model.sha256[:20]}.tflite"
    try:
        if not (path.is_file() and model.matches(path.read_bytes())):
            with atomic_path(path) as temporary, temporary.open("wb") as file:
                file.write(_download(model))
    except OSError as error:
        raise KinegraphError(
            f"Cannot use the cache {path.parent}: {error.strerror}. Set KINEGRAPH_CACHE to another folder."
        ) from error
    return path


def _download(model: Published) -> bytes:
    import urllib.request
    from http.client import HTTPException

    address = os.environ.get(ADDRESS_VARIABLE) or model.address
    remedy = "Get pose_landmark_full.tflite another way, and pass it to --keypoint-model."
    _log.warning("Downloading MediaPipe's pose model (%.1f MB, Apache-2.0) from %s", model.size / 1e6, address)
    try:
        with urllib.request.urlopen(address, timeout=_TIMEOUT) as response:
            data = response.read(model.size + 1)
    except (OSError, ValueError, HTTPException) as error:
        raise KinegraphError(f"Cannot download {address}: {getattr(error, 'reason', error)}. {remedy}") from error
    if not model.matches(data):
        raise KinegraphError(f"What {address} sent does not have the model's checksum. {remedy}")
    return data

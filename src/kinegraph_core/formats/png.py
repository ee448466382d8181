"""Writes still pictures."""

from pathlib import Path

import cv2

from kinegraph_core.arrays import Image
from kinegraph_core.errors import KinegraphError
from kinegraph_core.storage import atomic_path


def write_png(path: Path, image: Image) -> None:
    """Atomically, creating the folder."""
    try:
        with atomic_path(path) as temporary:
            temporary.write_bytes(cv2.imencode(".png", image)[1].tobytes())
    except OSError as error:
        raise KinegraphError(f"Cannot write {path}: {error.strerror}. Choose another place.") from error

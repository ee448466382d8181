"""Writes still images."""

from pathlib import Path

import cv2

from kinegraph_core.arrays import Image
from kinegraph_core.formats.writing import write_file


def write_png(path: Path, image: Image) -> None:
    """Encode the image with OpenCV and write it atomically, creating the folder."""
    write_file(path, cv2.imencode(".png", image)[1].tobytes())

"""Keeps a video's frames on disk, for work that goes through them in any order."""

import os
import tempfile
from collections.abc import Sequence
from typing import Any

import cv2
import numpy as np

from kinegraph_core.arrays import Image
from kinegraph_core.errors import KinegraphError

# JPEG at this quality loses less than a video's own compression has, and takes a tenth of the room.
_QUALITY = 95


class FrameStore(Sequence[Image]):
    """A list of images in a temporary file, which `close` removes."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self._ends = [0]

    def append(self, image: Image) -> None:
        data = cv2.imencode(".jpg", image, (cv2.IMWRITE_JPEG_QUALITY, _QUALITY))[1].tobytes()
        try:
            self._file.seek(0, os.SEEK_END)
            if self._file.write(data) < len(data):
                raise OSError(0, "The disk is full")
        except OSError as error:
            raise KinegraphError(
                f"Cannot keep frames in {tempfile.gettempdir()}: {error.strerror}. Set TMPDIR to another folder."
            ) from error
        self._ends.append(self._ends[-1] + len(data))

    def __len__(self) -> int:
        return len(self._ends) - 1

    def __getitem__(self, index: Any) -> Any:
        start, end = self._ends[(index := range(len(self))[index]) : index + 2]
        self._file.seek(start)
        return cv2.imdecode(np.frombuffer(self._file.read(end - start), np.uint8), cv2.IMREAD_COLOR)

    def close(self) -> None:
        self._file.close()

"""A webcam that is named as the source, with no rig file."""

import json
import time
from pathlib import Path

from camera_sync.sources.capture import CameraReader
from camera_sync.sources.frame_queue import FrameQueue
from kinegraph_core.config import SourceConfig
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.calibration import read_calibration
from kinegraph_core.formats.rig_file import Feed
from kinegraph_core.formats.writing import cached_file
from kinegraph_core.sources.live_rig import USUAL_SIZE

_NAME = "cam0"
# Seconds for the first image. The reader gives up on a silent device sooner, and says why.
_PATIENCE = 12.0


def webcam_rig_file(device: str, config: SourceConfig) -> Path:
    """A rig file in the cache that lists the device, which every node can open alike."""
    names = config.cameras or (read_calibration(config.calibration).names if config.calibration else (_NAME,))
    if len(names) > 1:
        raise KinegraphError(f"{device} is one camera. Say which of {', '.join(names)} it is with --cameras.")
    keys: dict[str, object] = {"name": names[0], "device": device}
    if not config.calibration:
        keys["size"] = _size_of(device)
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in keys.items())
    return cached_file("webcam.toml", "[[camera]]\n" + "".join(lines))


def _size_of(device: str) -> tuple[int, int]:
    """What the device sends when it is asked for the usual size. Some offer only another shape."""
    frame_queue, deadline = FrameQueue([Feed(_NAME, device)]), time.monotonic() + _PATIENCE
    reader = CameraReader(frame_queue, 0, USUAL_SIZE, time.time_ns)
    reader.start()
    try:
        while not (frames := frame_queue.take(0.05)):
            if (problem := frame_queue.problems[0]) or time.monotonic() > deadline:
                raise KinegraphError(problem or f"{device} sends no image that can be read. Choose another camera.")
    finally:
        # The device must be free again before the graph opens it.
        reader.stopping.set()
        reader.join(_PATIENCE)
    height, width = frames[0].image.shape[:2]
    return width, height

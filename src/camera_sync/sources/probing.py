"""Opens a rig's cameras for a few seconds, to see what they deliver."""

import statistics
import time
from dataclasses import dataclass

from camera_sync.sources.live_cameras import Sizes, open_cameras, problem_of
from kinegraph_core.arrays import Image
from kinegraph_core.formats.rig_file import RigFile
from kinegraph_core.frames import NANOSECONDS

# Seconds for every camera to deliver its first image. ROS discovery and an RTSP key frame each take up to three.
PATIENCE = 8.0
# Bytes of images kept for each camera: five seconds of VGA, or 24 images of 1080p.
_MEMORY = 150 << 20


@dataclass(frozen=True, eq=False)
class Probe:
    """What one camera delivered."""

    name: str
    problem: str | None
    """Why it delivered nothing, or stopped, with the remedy; None if it works."""
    size: tuple[int, int] | None = None
    """Width and height, upright."""
    encoding: str = ""
    age: float = 0.0
    """The median seconds from an image's stamp to its arrival."""
    frames: tuple[tuple[int, Image], ...] = ()
    """The first upright images, with stamps in nanoseconds on one clock for all cameras."""


def probe_cameras(
    listed: RigFile, seconds: float = 3.0, *, sizes: Sizes | None = None, patience: float = PATIENCE
) -> list[Probe]:
    """Watch the cameras for `seconds`, from when all have started or `patience` is over.

    Only topics need ROS. `sizes` are the calibrated ones, to ask devices for.
    """
    feeds = listed.feeds
    times: list[list[tuple[int, int]]] = [[] for _ in feeds]
    frames: list[list[tuple[int, Image]]] = [[] for _ in feeds]
    with open_cameras(feeds, sizes) as (frame_queue, poll):
        started: set[int] = set()
        deadline = time.monotonic() + patience
        while time.monotonic() < deadline and not all(
            camera in started or (frame_queue.problems[camera] and not feed.topic) for camera, feed in enumerate(feeds)
        ):
            started.update(frame.camera for frame in poll())
        deadline = time.monotonic() + seconds * bool(started)
        while time.monotonic() < deadline:
            for frame in poll():
                times[frame.camera].append((frame.stamp, frame.arrival))
                if len(frames[frame.camera]) * frame.image.nbytes < _MEMORY:
                    frames[frame.camera].append((frame.stamp, frame.image))
        probes = []
        for camera, (feed, seen, kept) in enumerate(zip(feeds, times, frames, strict=True)):
            if not seen:
                probes.append(Probe(feed.name, problem_of(frame_queue, camera)))
                continue
            height, width = kept[0][1].shape[:2]
            age = statistics.median(arrival - stamp for stamp, arrival in seen) / NANOSECONDS
            problem, encoding = frame_queue.problems[camera], frame_queue.encodings[camera]
            probes.append(Probe(feed.name, problem, (width, height), encoding, age, tuple(kept)))
    return probes

"""Push a take's videos through a Pipeline, as a program with its own cameras would, and print a wrist and the feet.

python examples/stream_videos.py TAKE
"""

import itertools
import sys
from pathlib import Path

import cv2

import kinegraph


def frame_sets(take):
    """Yields the time in seconds, and {camera: image}. The videos must start together."""
    videos = {path.stem: cv2.VideoCapture(str(path)) for path in sorted(take.glob("*.mp4"))}
    fps = next(iter(videos.values())).get(cv2.CAP_PROP_FPS)
    for index in itertools.count():
        images = {name: video.read()[1] for name, video in videos.items()}
        if any(image is None for image in images.values()):
            return
        yield index / fps, images


def show(frames):
    for frame in frames:
        for person in frame.people:
            x, y, z = person.joints["left_wrist"]
            planted = " ".join(foot for foot, down in person.contacts.items() if down)
            print(f"{frame.time:.3f} s: left wrist at {x:.3f} {y:.3f} {z:.3f} m, planted: {planted or 'none'}")


if __name__ == "__main__":
    take = Path(sys.argv[1])
    backgrounds = take / "background"
    pipeline = kinegraph.Pipeline(take / "calibration.toml", backgrounds=backgrounds if backgrounds.is_dir() else None)
    for time, images in frame_sets(take):
        show(pipeline.push(images, time))
    show(pipeline.flush())

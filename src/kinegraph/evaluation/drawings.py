"""Draws an estimate and the truth together as SVG: from the front and the side, and over the footage."""

import base64
from collections.abc import Sequence
from html import escape

import cv2
import numpy as np

from camera_sync.sync.synchronizer import frame_sets
from kinegraph.evaluation.trajectory import JOINTS, indices
from kinegraph_core.arrays import Floats
from kinegraph_core.config import SourceConfig
from kinegraph_core.errors import KinegraphError
from kinegraph_core.frames import NANOSECONDS
from kinegraph_core.geometry.camera import Camera
from kinegraph_ros.sources import open_source

# The side of an image, in SVG units and in the pixels of its footage.
_SIDE = 400
# An image is this much larger than the joints, to hold the head and the feet.
_MARGIN = 1.5
# The head needs more room than the feet, by twice this share of the image.
_HEADROOM = 0.05
# A drawing shows at least this many metres, so that most share one scale.
_LEAST_VIEW = 2.0
_JPEG_QUALITY = 82
_STROKES = [
    indices("wrist", "elbow", "shoulder", "hip", "knee", "ankle")[:6],
    indices("wrist", "elbow", "shoulder", "hip", "knee", "ankle")[6:],
    indices("shoulder"),
    indices("hip"),
]

Pair = Floats
"""(2, JOINTS, 3): the truth and the estimate."""


def _square(flat: Floats, least: float) -> tuple[Floats, float]:
    """The top left corner and the side of a square around points (2, JOINTS, 2)."""
    low, high = flat.min(axis=(0, 1)), flat.max(axis=(0, 1))
    side = max(_MARGIN * float((high - low).max()), least)
    return (low + high - side) / 2 - (0, _HEADROOM * side), side


def _figure(flat: Floats, caption: str, behind: str, kind: str) -> str:
    shapes = []
    for role, points in zip(("truth", "estimate"), flat, strict=True):
        path = "".join("M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in points[stroke]) for stroke in _STROKES)
        dots = "".join(
            f'<circle class="{joint.partition("_")[0]}" cx="{x:.1f}" cy="{y:.1f}" r="4"/>'
            for joint, (x, y) in zip(JOINTS, points, strict=True)
        )
        shapes.append(f'<g class="{role}"><path class="halo" d="{path}"/><path d="{path}"/>{dots}</g>')
    return (
        f'<figure class="{kind}"><svg viewBox="0 0 {_SIDE} {_SIDE}" role="img" aria-label="{escape(caption)}">'
        f"{behind}{''.join(shapes)}</svg><figcaption>{escape(caption)}</figcaption></figure>"
    )


def drawings(pair: Pair) -> list[str]:
    """The true hips face the viewer, and then the right of the image. The grid has squares of 25 cm."""
    left, right = pair[0, indices("hip")]
    heading = np.arctan2(*(left - right)[1::-1])
    views = []
    for caption, angle in (("Front", heading), ("Side", heading - np.pi / 2)):
        flat = pair @ np.array([[np.cos(angle), 0], [np.sin(angle), 0], [0, -1]])
        corner, side = _square(flat, _LEAST_VIEW)
        scale, cell = _SIDE / side, 0.25 * max(1, round(side / 5))
        across, down = (np.arange(-start % cell, side, cell) * scale for start in corner)
        grid = "".join(f"M{x:.1f},0V{_SIDE}" for x in across) + "".join(f"M0,{y:.1f}H{_SIDE}" for y in down)
        behind = f'<path class="grid" d="{grid}"/>'
        views.append(_figure((flat - corner) * scale, f"{caption}, {100 * cell:.0f} cm grid", behind, "drawn"))
    return views


class TakeFootage:
    """The take that was tracked, and the cameras to show."""

    def __init__(self, source: SourceConfig, cameras: Sequence[str] = ()) -> None:
        self._take = take = open_source(source)
        if not take.videos:
            raise KinegraphError(f"{source.source} has no videos. Give --source a take or a video, or leave it out.")
        if cameras:
            self._cameras = [take.rig.names.index(name) for name in take.rig.select(cameras).names]
        else:
            alike = [abs(camera.rotation[2] @ take.rig[0].rotation[2]) for camera in take.rig]
            self._cameras = sorted({0, int(np.argmin(alike))})

    def overlays(self, moments: Sequence[tuple[float, Pair]]) -> list[list[str]]:
        """For each time and its joints, an image from each camera that shows them. The take is decoded once."""
        images: list[list[str]] = [[] for _ in moments]
        times, half, first = np.array([time for time, _ in moments]), 0.51 / self._take.fps, None
        for frames in frame_sets(self._take) if moments else ():
            first = frames.stamp if first is None else first
            now = (frames.stamp - first) / NANOSECONDS
            if now > times.max() + half:
                break
            for index in np.flatnonzero(np.abs(times - now) < half).tolist():
                shown = [(self._take.rig[camera], frames.images[camera]) for camera in self._cameras]
                images[index] = [
                    _overlay(camera, np.array(image), moments[index][1]) for camera, image in shown if image is not None
                ]
        return images


def _overlay(camera: Camera, image: np.ndarray, pair: Pair) -> str:
    flat = camera.project(pair.reshape(-1, 3)).reshape(2, -1, 2)
    if not np.isfinite(flat).all() or not camera.sees(pair.reshape(-1, 3)).any():
        return ""
    corner, side = _square(flat.clip(0, camera.size), min(camera.size) / 8)
    scale = _SIDE / side
    if scale < 1:
        image = cv2.GaussianBlur(image, (0, 0), 0.4 / scale)
    warp = np.column_stack([scale * np.eye(2), -scale * corner])
    crop = cv2.warpAffine(image, warp, (_SIDE, _SIDE), flags=cv2.INTER_CUBIC, borderValue=(40, 40, 40))
    data = base64.b64encode(cv2.imencode(".jpg", crop, [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY])[1].tobytes()).decode()
    behind = f'<image width="{_SIDE}" height="{_SIDE}" href="data:image/jpeg;base64,{data}"/>'
    return _figure((flat - corner) * scale, camera.name + ", a guessed camera" * camera.guessed, behind, "filmed")

"""The preview video: the skeleton over each camera's footage, beside a shaded 3D view."""

import math
from collections.abc import Iterable
from pathlib import Path

import cv2
import numpy as np

from kinegraph_core.arrays import Floats, Image
from kinegraph_core.formats.video import VideoWriter
from kinegraph_core.frames import FrameSet, SkeletonFrame
from kinegraph_core.geometry.camera import Camera, Rig
from viz.preview.figures import PERFORMER_COLOURS, Figure, paint_figures
from viz.preview.overlay import draw_grid, draw_overlay

HEIGHT = 540
_SCENE_SIZE = (540, HEIGHT)
_SCENE_FOCAL = 760.0
# Metres: the 3D view stands this far from the performer and looks down at this point above the floor.
_VIEW_DISTANCE, _VIEW_HEIGHT, _TARGET_HEIGHT = 3.9, 1.8, 0.95
# Seconds in which the 3D view catches up: slow enough not to shake with each step.
_FOLLOW_TIME = 0.5
# Metres that the performer may get ahead of the 3D view, and still be in its image.
_MAX_LAG = 0.6
# With no real camera, the 3D view looks this way: at the front of somebody who faces x or -y.
_WITHOUT_CAMERAS = np.array([-1.0, 1.0, 0.0])
_GRID_STEP, _GRID_LINES = 0.5, 5

_SKY, _FLOOR, _GRID, _LABEL = (52, 44, 40), (120, 112, 106), (146, 138, 132), (255, 255, 255)
_PARTNER = np.full_like(PERFORMER_COLOURS, (150, 110, 225))


class SceneView:
    """A virtual camera that follows the performer, from the side of a real one."""

    def __init__(self, side: Camera | None, fps: float) -> None:
        forward = side.rotation[2] if side else _WITHOUT_CAMERAS
        bearing = np.arctan2(-forward[1], -forward[0])
        self._offset = _VIEW_DISTANCE * np.array([np.cos(bearing), np.sin(bearing)])
        self._catch_up = 1 - math.exp(-1 / (fps * _FOLLOW_TIME))
        self._target: Floats | None = None

    def draw(self, frame: SkeletonFrame | None) -> Image:
        """The next image; the bare floor if nobody is seen."""
        figures = []
        if frame is not None:
            figures.append(Figure(frame.body, frame.pose, PERFORMER_COLOURS))
            if frame.partner is not None:
                figures.append(Figure(frame.body, frame.partner, _PARTNER))
            self._follow(np.mean([figure.pose[:2] for figure in figures], axis=0))
        target = np.zeros(2) if self._target is None else self._target
        position = (*(target + self._offset), _VIEW_HEIGHT)
        camera = Camera.looking_at("scene", position, (*target, _TARGET_HEIGHT), size=_SCENE_SIZE, focal=_SCENE_FOCAL)
        image = _draw_floor(camera, target)
        paint_figures(image, camera, figures)
        return image

    def _follow(self, place: Floats) -> None:
        lag = np.zeros(2) if self._target is None else (1 - self._catch_up) * (place - self._target)
        self._target = place - lag * _MAX_LAG / max(float(np.linalg.norm(lag)), _MAX_LAG)


def _draw_floor(camera: Camera, around: Floats) -> Image:
    image = np.empty((camera.size[1], camera.size[0], 3), np.uint8)
    horizon = int(camera.project(camera.position + 1e3 * camera.rotation[2] * (1, 1, 0))[1])
    cv2.rectangle(image, (0, 0), camera.size, _FLOOR, cv2.FILLED)
    cv2.rectangle(image, (0, 0), (camera.size[0], horizon), _SKY, cv2.FILLED)
    draw_grid(image, camera, around, _GRID_STEP, _GRID_LINES, _GRID)
    return image


class Preview:
    """Lays out one image of the preview: a grid of any cameras on the left, the 3D view on the right."""

    def __init__(self, rig: Rig, fps: float) -> None:
        aspect = max((camera.size[0] / camera.size[1] for camera in rig), default=1.0)
        rows = max(round(math.sqrt(len(rig) * min(aspect, 1.0))), 1)
        self._columns = math.ceil(len(rig) / rows)
        self._tile = (2 * math.ceil(HEIGHT // rows * aspect / 2), HEIGHT // rows)
        self._cameras = [
            camera.resized((max(round(self._tile[1] * camera.size[0] / camera.size[1]), 1), self._tile[1]))
            for camera in rig
        ]
        self._scene = SceneView(rig[0] if len(rig) else None, fps)
        self.size = (self._columns * self._tile[0] + _SCENE_SIZE[0], HEIGHT)

    def draw(self, footage: FrameSet, frame: SkeletonFrame | None) -> Image:
        """The next image. A camera that has no image for this moment stays black."""
        out = np.zeros((HEIGHT, self.size[0], 3), np.uint8)
        for index, (camera, image) in enumerate(zip(self._cameras, footage.images, strict=True)):
            row, column = divmod(index, self._columns)
            left, top = column * self._tile[0], row * self._tile[1]
            if image is not None:
                reduced = cv2.resize(np.asarray(image), camera.size, interpolation=cv2.INTER_AREA)
                tile = draw_overlay(reduced, camera, frame)
                out[top : top + camera.size[1], left : left + camera.size[0]] = tile
            cv2.putText(out, camera.name, (left + 8, top + 20), cv2.FONT_HERSHEY_SIMPLEX, 0.5, _LABEL, 1, cv2.LINE_AA)
        out[:, -_SCENE_SIZE[0] :] = self._scene.draw(frame)
        return out


def write_preview(path: Path, rig: Rig, fps: float, moments: Iterable[tuple[FrameSet, SkeletonFrame | None]]) -> None:
    """Write one image for each frame set and its result."""
    preview = Preview(rig, fps)
    with VideoWriter(path, preview.size, fps) as video:
        for footage, frame in moments:
            video.write(preview.draw(footage, frame))

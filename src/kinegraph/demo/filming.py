"""Films performers in a virtual room, into a take folder like one from real cameras."""

import threading
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np

from kinegraph_core.arrays import Floats, Image
from kinegraph_core.body.model import CAPSULE_PARTS, Body
from kinegraph_core.formats.calibration import write_calibration
from kinegraph_core.formats.video_writer import VideoWriter
from kinegraph_core.geometry.camera import Camera, Rig
from viz.preview.figures import Figure, paint_figures

BACKGROUND_FRAMES = 10
# In BGR order.
_SKIN, _SHOES = (95, 130, 190), (40, 40, 45)
_SHIRTS_AND_TROUSERS = (((55, 50, 190), (120, 65, 35)), ((40, 190, 225), (50, 85, 40)), ((185, 95, 30), (45, 50, 95)))
_FLOOR, _WALL = np.array([150, 158, 150]), np.array([200, 198, 188])
# Metres: the side of a floor tile, of a wall panel and of a blotch in either, and from a camera to the wall behind it.
_TILE, _PANEL, _BLOTCH, _WALL_MARGIN = 0.5, 0.9, 0.07, 1.0
# Rows by which the sheet of sensor noise exceeds an image: each frame gets another cut of it.
_SPARE_NOISE_ROWS = 256


def _outfit(shirt: tuple[int, ...], trousers: tuple[int, ...]) -> Floats:
    clothes = {"trunk": shirt, "upper_arm": shirt, "pelvis": trousers, "thigh": trousers, "shin": trousers}
    clothes |= {"foot": _SHOES}
    return np.array([clothes.get(part.removeprefix("left_").removeprefix("right_"), _SKIN) for part in CAPSULE_PARTS])


OUTFITS = tuple(_outfit(*clothes) for clothes in _SHIRTS_AND_TROUSERS)
"""For `Performer.colours`."""


@dataclass(frozen=True, eq=False)
class Performer:
    body: Body
    poses: Floats
    """(frames, POSE_SIZE), of this body; NaN while they are not in the room."""
    colours: Floats
    """As `Figure.colours`."""


def ring_of_cameras(count: int = 3, *, size: tuple[int, int] = (640, 480), radius: float = 3.8) -> Rig:
    """Cameras `cam0`, `cam1`... round the origin, with slight barrel distortion. No two are exactly opposite."""
    cameras = []
    for index in range(count):
        bearing = np.radians(25 + 360 * index / count + 14 * (2 * index >= count and count % 2 == 0))
        position = (radius * np.cos(bearing), radius * np.sin(bearing), (1.5, 2.1, 1.8)[index % 3])
        camera = Camera.looking_at(f"cam{index}", position, (0, 0, 0.95), size=size, focal=0.85 * size[0])
        cameras.append(replace(camera, distortion=np.array([-0.08, 0.02, 0.0, 0.0, 0.0])))
    return Rig(tuple(cameras))


def film_take(
    folder: Path, rig: Rig, body: Body, poses: Floats, fps: float, *, noise: float = 2.0, seed: int = 0
) -> None:
    """Film one performer. See `film_people`."""
    film_people(folder, rig, [Performer(body, poses, OUTFITS[0])], fps, noise=noise, seed=seed)


def film_people(
    folder: Path, rig: Rig, people: Sequence[Performer], fps: float, *, noise: float = 2.0, seed: int = 0
) -> None:
    """Write a video and a background clip for each camera, and the calibration, which comes last.

    Args:
        people: each with the same number of frames. Nearer parts hide farther ones.
        noise: the sensors' standard deviation, in grey levels.
        seed: chooses the room's textures and the noise.
    """
    pattern = np.random.default_rng(seed).uniform(-1, 1, (64, 64, 3))
    half_width = max(np.abs(camera.position[:2]).max() for camera in rig) + _WALL_MARGIN
    abandoned = threading.Event()

    def images(camera: Camera, room: Image) -> Iterator[Image]:
        for frame in range(len(people[0].poses)):
            if abandoned.is_set():
                raise CancelledError
            yield _with_people(room, camera, people, frame)

    def film(index: int) -> None:
        camera, rng = rig[index], np.random.default_rng([seed, index])
        room = _draw_room(camera, half_width, pattern)
        _record(folder / f"{camera.name}.mp4", camera, images(camera, room), fps, noise, rng)
        _record(folder / "background" / f"{camera.name}.mp4", camera, [room] * BACKGROUND_FRAMES, fps, noise, rng)

    with ThreadPoolExecutor() as pool:
        try:
            list(pool.map(film, range(len(rig))))
        finally:
            abandoned.set()
    write_calibration(folder / "calibration.toml", rig)


def _with_people(room: Image, camera: Camera, people: Sequence[Performer], frame: int) -> Image:
    image, present = room.copy(), [one for one in people if np.isfinite(one.poses[frame]).all()]
    paint_figures(image, camera, [Figure(one.body, one.poses[frame], one.colours) for one in present])
    return image


def _record(
    path: Path, camera: Camera, images: Iterable[Image], fps: float, noise: float, rng: np.random.Generator
) -> None:
    width, height = camera.size
    sheet = np.rint(noise * rng.standard_normal((height + _SPARE_NOISE_ROWS, width, 3), np.float32)).astype(np.int8)
    brighter, darker = sheet.clip(0).astype(np.uint8), (-sheet).clip(0).astype(np.uint8)
    with VideoWriter(path, camera.size, fps) as video:
        for image in images:
            top = rng.integers(_SPARE_NOISE_ROWS)
            video.write(cv2.subtract(cv2.add(image, brighter[top : top + height]), darker[top : top + height]))


def _draw_room(camera: Camera, half_width: float, pattern: Floats) -> Image:
    """A square room with a tiled floor and panelled walls, by following each pixel's ray."""
    rays = camera.rays(np.dstack(np.meshgrid(*map(np.arange, camera.size))))
    with np.errstate(divide="ignore"):
        distances = (
            np.where(rays > 0, (half_width, half_width, np.inf), (-half_width, -half_width, 0)) - camera.position
        )
        distances = np.abs(distances / rays)
    x, y, z = np.moveaxis(camera.position + rays * distances.min(axis=-1, keepdims=True).clip(max=1e3), -1, 0)
    on_floor = distances.argmin(axis=-1) == 2
    across, along = np.where(on_floor, x, x + y), np.where(on_floor, y, z)

    def cells(side: Floats | float) -> Floats:
        return pattern[np.floor(across / side).astype(int) % 64, np.floor(along / side).astype(int) % 64]

    tiles = cells(np.where(on_floor, _TILE, _PANEL))
    shade = 1 + 0.1 * tiles[..., :1] + 0.03 * tiles + 0.03 * cells(_BLOTCH)[..., 1:2]
    colours = np.where(on_floor[..., None], _FLOOR, _WALL) * shade
    return cv2.GaussianBlur(colours.clip(0, 255).astype(np.uint8), (0, 0), 0.7)

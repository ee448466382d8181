"""The preview video: the skeleton over each camera's footage, beside a shaded 3D view."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from kinegraph_core.arrays import Floats, Image
from kinegraph_core.body.model import CAPSULES, SPHERE_JOINTS, STANDARD_HEIGHT
from kinegraph_core.body.skeleton import PARENTS, POSE_SIZE
from kinegraph_core.formats.video_writer import VideoWriter
from kinegraph_core.frames import NANOSECONDS, FrameSet, People, SkeletonFrame, Skeletons
from kinegraph_core.geometry.camera import Camera, Rig
from viz.preview.figures import PERFORMER_COLOURS, Figure, paint_figures
from viz.preview.framing import camera_in, plan_crops, whole_image
from viz.preview.overlay import draw_grid, draw_id, draw_people, person_colour, unseen_joints
from viz.preview.robot import RobotParts, paint_parts

TILE = (540, 640)
_MOST_COLUMNS = 4
_SCENE_FOCAL = 860.0
# Metres: the 3D view stands this far from the performer and looks down at this point above the floor.
_VIEW_DISTANCE, _VIEW_HEIGHT, _TARGET_HEIGHT = 3.9, 1.8, 0.95
# Seconds in which the 3D view catches up: slow enough not to shake with each step.
_FOLLOW_TIME = 0.5
# Metres that the performer may get ahead of the 3D view, and still be in its image.
_MAX_LAG = 0.6
# The 3D view steps back by this many metres for each metre that somebody is from the middle of the group.
_STEP_BACK = 2.6
# With no real camera, the 3D view looks this way: at the front of somebody who faces x or -y.
_WITHOUT_CAMERAS = np.array([-1.0, 1.0, 0.0])
_GRID_STEP, _GRID_LINES = 0.5, 5

_SKY, _FLOOR, _GRID, _LABEL = (52, 44, 40), (120, 112, 106), (146, 138, 132), (255, 255, 255)
_PARTNER = np.full_like(PERFORMER_COLOURS, (150, 110, 225))
_UNSEEN = (95, 95, 95)
# The joint at the far end of the bone that carries each capsule.
_FAR_JOINTS = np.array([PARENTS.tolist().index(joint) for joint in SPHERE_JOINTS[CAPSULES[:, 1]]])


class SceneView:
    """A virtual camera that follows the performer, from the side of a real one. `floor` is a height in metres."""

    def __init__(self, side: Camera | None, fps: float, floor: float = 0.0) -> None:
        self._to_floor = np.eye(POSE_SIZE)[2] * floor
        forward = side.rotation[2] if side else _WITHOUT_CAMERAS
        bearing = np.arctan2(-forward[1], -forward[0])
        self._offset = _VIEW_DISTANCE * np.array([np.cos(bearing), np.sin(bearing)])
        self._catch_up = 1 - math.exp(-1 / (fps * _FOLLOW_TIME))
        self._target: Floats | None = None
        self._reach = self._size = 0.0

    def draw(self, *frames: SkeletonFrame | None, labelled: bool = False) -> Image:
        """The next image; the bare floor if nobody is seen. If `labelled`, each person has a colour and an ID."""
        figures, people = [], [replace(one, pose=one.pose - self._to_floor, camera=None) for one in frames if one]
        for frame in people:
            own = person_colour(frame.person) if labelled else PERFORMER_COLOURS
            colours = np.where(unseen_joints(frame)[_FAR_JOINTS, None], _UNSEEN, own)
            figures.append(Figure(frame.body, frame.pose, colours))
            if frame.partner is not None:
                figures.append(Figure(frame.body, frame.partner - self._to_floor, _PARTNER))
        if people:
            self._follow(np.mean([figure.pose[:2] for figure in figures], axis=0))
            places = np.array([frame.pose[:2] for frame in people])
            reach = float(np.linalg.norm(places - places.mean(axis=0), axis=1).max())
            self._reach = max(reach, self._reach + self._catch_up * (reach - self._reach))
        target, zoom = (
            np.zeros(2) if self._target is None else self._target,
            1 + _STEP_BACK * self._reach / _VIEW_DISTANCE,
        )
        position = (*(target + zoom * self._offset), zoom * _VIEW_HEIGHT)
        camera = Camera.looking_at("scene", position, (*target, _TARGET_HEIGHT), size=TILE, focal=_SCENE_FOCAL)
        image = _draw_floor(camera, target)
        paint_figures(image, camera, figures)
        for frame in people if labelled else ():
            draw_id(image, camera, frame)
        return image

    def draw_robot(self, parts: Sequence[Floats]) -> Image:
        """The next image of a robot, which stands on z = 0. The view is as much nearer as the robot is smaller."""
        if parts:
            points = np.concatenate(parts)
            self._follow(np.array(points[:, :2].mean(axis=0)))
            self._size = self._size or max(float(np.ptp(points, axis=0).max()) / STANDARD_HEIGHT, 0.05) * 1.15
        target, size = np.zeros(2) if self._target is None else self._target, self._size or 1.0
        position, middle = (
            (*(target + size * self._offset), size * _VIEW_HEIGHT),
            (*target, 0.85 * size * _TARGET_HEIGHT),
        )
        camera = Camera.looking_at("robot", position, middle, size=TILE, focal=_SCENE_FOCAL)
        image = _draw_floor(camera, target)
        paint_parts(image, camera, parts)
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
    """Lays out one image of the preview: a tile for each camera, cropped to the person, and then the 3D view.

    Args:
        frames: All of the take's results, from which the crops and the floor are planned. If they hold several
            people, each has a colour and an ID throughout.
    """

    def __init__(self, rig: Rig, fps: float, frames: Sequence[SkeletonFrame] = (), *, robot: bool = False) -> None:
        rows = math.ceil((len(rig) + 1 + robot) / _MOST_COLUMNS)
        self._rig, self._columns = rig, math.ceil((len(rig) + 1 + robot) / rows)
        self._robot = SceneView(next(iter(rig), None), fps) if robot else None
        self._crops = [plan_crops(camera, frames, fps, TILE) for camera in rig]
        self._labelled = len({frame.person for frame in frames}) > 1
        floors = [frame.rig.floor for frame in frames if frame.rig and frame.rig.floor is not None]
        self._scene = SceneView(rig[0] if len(rig) else None, fps, floors[-1] if floors else 0.0)
        self.size = (self._columns * TILE[0], rows * TILE[1])

    def draw(self, footage: FrameSet, shown: Skeletons | SkeletonFrame | None, parts: Sequence[Floats] = ()) -> Image:
        """The next image. A camera that does not show the person is not cropped, and one with no image stays black."""
        people = shown if isinstance(shown, People) else People.of(footage.stamp, shown)
        frame, in_tile = (
            people.main,
            replace(people, entries=tuple(replace(one, camera=None) for one in people.entries)),
        )
        out = np.zeros((*self.size[::-1], 3), np.uint8)
        for index, (camera, image) in enumerate(zip(self._rig, footage.images, strict=True)):
            tile = self._tile(out, index)
            if image is not None:
                crop = self._crops[index].get(footage.stamp) or whole_image(camera, TILE)
                seen_by = crop.camera(camera_in(next(iter(people.entries), None), camera))
                tile[:] = draw_people(crop.image(np.asarray(image)), seen_by, in_tile, labelled=self._labelled)
            _label(tile, camera.name)
        scene = self._tile(out, len(self._rig))
        scene[:] = self._scene.draw(*people.entries, labelled=self._labelled)
        _label(
            scene, f"{footage.stamp / NANOSECONDS:.2f} s" + (f"   confidence {frame.confidence:.2f}" if frame else "")
        )
        if self._robot:
            self._tile(out, len(self._rig) + 1)[:] = self._robot.draw_robot(parts)
        return out

    def _tile(self, out: Image, index: int) -> Image:
        (row, column), (width, height) = divmod(index, self._columns), TILE
        return out[row * height : (row + 1) * height, column * width : (column + 1) * width]


def _label(tile: Image, text: str) -> None:
    (width, height), _ = cv2.getTextSize(text, cv2.FONT_HERSHEY_SIMPLEX, 0.6, 1)
    tile[: height + 16, : width + 16] //= 3
    cv2.putText(tile, text, (8, height + 8), cv2.FONT_HERSHEY_SIMPLEX, 0.6, _LABEL, 1, cv2.LINE_AA)


def write_preview(
    path: Path,
    rig: Rig,
    fps: float,
    footage: Iterable[FrameSet],
    results: Sequence[Skeletons],
    robot: RobotParts | None = None,
) -> None:
    """Write one image for each frame set, with the result of the same stamp."""
    preview = Preview(rig, fps, [frame for one in results for frame in one.entries], robot=robot is not None)
    rows = {one.stamp: row for row, one in enumerate(results)}
    with VideoWriter(path, preview.size, fps) as video:
        for images in footage:
            row = rows.get(images.stamp)
            shown, parts = (None, []) if row is None else (results[row], robot(row) if robot else [])
            video.write(preview.draw(images, shown, parts))

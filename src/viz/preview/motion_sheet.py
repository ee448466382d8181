"""A row of images of a motion file: its own skeleton beside the body that it was retargeted onto."""

from dataclasses import replace

import cv2
import numpy as np

from kinegraph_core.arrays import Floats, Image
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.poses import heading
from kinegraph_core.geometry.camera import Camera
from kinegraph_core.motion.importing import ImportedMotion
from viz.preview.figures import PERFORMER_COLOURS, Figure, paint_figures
from viz.preview.overlay import SIDE_COLOURS, draw_grid, draw_line

MOMENTS = 4
_SIZE, _FOCAL = (170, 250), 420.0
# Each moment is seen from this far (m), this high, and turned by this angle from the performer's front.
_DISTANCE, _HEIGHT, _BEARING = 4.0, 1.7, 0.8
# The path on the floor reaches this many seconds ahead.
_PATH_SECONDS = 0.6
_GROUND, _GRID, _PATH, _PLAIN = (70, 64, 60), (110, 104, 100), (120, 230, 120), (230, 230, 230)


def draw_motion(motion: ImportedMotion) -> Image:
    """Moments from the first to the last. Left is orange and right blue; green is the path that lies ahead."""
    frames = np.linspace(motion.first, len(motion.poses) - 1, MOMENTS).round().astype(int)
    found = motion.retargeted
    points = replace(motion.source, values=motion.source.values[frames]).world_frames()[0] @ found.to_world.T
    points = found.scale * (points - (points[found.joints["left_hip"]] + points[found.joints["right_hip"]]) / 2)
    panels = []
    for moment, frame in enumerate(frames):
        pose = motion.poses[frame]
        bearing = heading(pose) + _BEARING
        position = (pose[0] + _DISTANCE * np.cos(bearing), pose[1] + _DISTANCE * np.sin(bearing), _HEIGHT)
        camera = Camera.looking_at("sheet", position, (*pose[:2], max(0.95, pose[2])), size=_SIZE, focal=_FOCAL)
        source = _floor(camera, motion.poses[frame : frame + 1 + round(_PATH_SECONDS * motion.source.fps), :2])
        body = source.copy()
        _draw_skeleton(source, camera.project(points[:, moment] + pose[:3]), motion)
        paint_figures(body, camera, [Figure(STANDARD_BODY, pose, PERFORMER_COLOURS)])
        panels += [source, body]
    row = np.hstack(panels)
    title = motion.path.name.encode("ascii", "replace").decode()
    cv2.putText(row, title, (4, 14), cv2.FONT_HERSHEY_SIMPLEX, 0.45, _PLAIN, 1, cv2.LINE_AA)
    return row


def _floor(camera: Camera, path: Floats) -> Image:
    image = np.full((_SIZE[1], _SIZE[0], 3), _GROUND, np.uint8)
    draw_grid(image, camera, path[0], 0.5, 3, _GRID)
    pixels = camera.project(np.column_stack([path, np.zeros(len(path))]))
    for step in range(len(pixels) - 1):
        draw_line(image, pixels[step : step + 2], _PATH, 2)
    return image


def _draw_skeleton(image: Image, pixels: Floats, motion: ImportedMotion) -> None:
    matched = motion.retargeted.joints
    colours = {
        matched[f"{side}_{part}"]: colour for side, colour in SIDE_COLOURS.items() for part in ("shoulder", "hip")
    }
    # What lies above the pelvis in the hierarchy, such as a root on the floor, is no bone.
    unseen, above = set(), matched["pelvis"]
    while above >= 0:
        unseen.add(above)
        above = motion.source.joints[above].parent
    for index, joint in enumerate(motion.source.joints):
        if joint.parent in colours:
            colours[index] = colours[joint.parent]
        if index not in unseen:
            draw_line(image, pixels[[joint.parent, index]], colours.get(joint.parent, _PLAIN), 2)

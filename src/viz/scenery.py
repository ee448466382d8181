"""What stands for the floor, the cameras, the markers and the IDs in a 3D view."""

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.frames import SkeletonFrame
from kinegraph_core.geometry.camera import Camera, Rig
from viz.preview.overlay import person_colour

# Metres.
_GRID_STEP, _FRUSTUM_DEPTH = 0.5, 0.4
# The floor reaches under every camera, but a far one does not make it endless.
_FLOOR_REACH = 15.0
# Metres: larger than life, so that a marker shows through the body.
MARKER_RADIUS = 0.03
_TRIANGULATED, _FROM_ONE_CAMERA = (1.0, 0.95, 0.2), (1.0, 0.3, 0.8)
# Metres from a person's highest joint up to their ID.
_ID_LIFT = 0.35


def person_rgb(person: int) -> tuple[float, float, float]:
    """The colour that the overlays give this ID: red, green and blue from 0 to 1."""
    blue, green, red = person_colour(person)
    return red / 255, green / 255, blue / 255


def id_position(frame: SkeletonFrame) -> Floats:
    joints = joint_positions(frame.body, frame.pose)
    return np.append(joints[0, :2], joints[:, 2].max() + _ID_LIFT)


def marker_colours(views: Floats) -> Floats:
    """(markers, 3): red, green and blue from 0 to 1, by how many cameras see each marker."""
    return np.where(views[:, None] > 1, _TRIANGULATED, _FROM_ONE_CAMERA)


def floor_lines(rig: Rig) -> Floats:
    """(lines, 2, 3): a grid under the cameras and the world's origin."""
    places = np.array([(0.0, 0.0), *(camera.position[:2] for camera in rig)]) / _GRID_STEP
    middle, reach = np.median(places, axis=0), _FLOOR_REACH / _GRID_STEP
    low = np.floor(np.maximum(places.min(axis=0), middle - reach)) - 1
    high = np.ceil(np.minimum(places.max(axis=0), middle + reach)) + 1
    along_y = [((x, low[1], 0), (x, high[1], 0)) for x in np.arange(low[0], high[0] + 1)]
    along_x = [((low[0], y, 0), (high[0], y, 0)) for y in np.arange(low[1], high[1] + 1)]
    return np.array(along_y + along_x) * _GRID_STEP


def frustum_lines(camera: Camera) -> Floats:
    """(8, 2, 3): from the optical centre to the image's corners, and around them."""
    pixels = np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * camera.size - 0.5
    # Without lens distortion, which cannot always be undone as far out as the corners.
    directions = np.column_stack([pixels, np.ones(4)]) @ np.linalg.inv(camera.matrix).T @ camera.rotation
    corners = camera.position + _FRUSTUM_DEPTH * directions
    return np.array([(camera.position, c) for c in corners] + list(zip(corners, np.roll(corners, 1, 0), strict=True)))

"""The skeleton and the silhouette's outline, drawn over a camera's image."""

import cv2
import numpy as np

from kinegraph_core.arrays import Bools, Floats, Image
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.skeleton import JOINT_NAMES, PARENTS
from kinegraph_core.frames import Silhouette, SkeletonFrame
from kinegraph_core.geometry.camera import Camera

Colour = tuple[int, int, int]

# In BGR order. Orange and blue stay apart for colour-blind viewers.
LEFT_COLOUR: Colour = (0, 150, 255)
RIGHT_COLOUR: Colour = (255, 180, 40)
CENTRE_COLOUR: Colour = (245, 245, 245)
BRIDGED_COLOUR: Colour = (150, 150, 150)
OUTLINE_COLOUR: Colour = (90, 220, 90)
_EDGE_COLOUR: Colour = (25, 25, 25)

# OpenCV draws between pixels when coordinates are given in fixed point, with this many fractional bits.
_SUBPIXEL_BITS = 4
# Beyond this many pixels a point would overflow that fixed point.
_FARTHEST_PIXEL = 1e6
# Bones are one pixel thick for every so many pixels of the image's shorter side.
_PIXELS_PER_THICKNESS = 200
# A joint counts as unseen with a sigma above this, in metres, if that is also this many times the body's least. The
# second condition spares a coarse method's usual poses, and those from one camera, whose every sigma is large.
_LARGE_SIGMA, _LARGE_RATIO = 0.1, 5.0
_DASHES = 4

SIDE_COLOURS = {"left": LEFT_COLOUR, "right": RIGHT_COLOUR}
_BONE_COLOURS = [SIDE_COLOURS.get(name.partition("_")[0], CENTRE_COLOUR) for name in JOINT_NAMES]


def unseen_joints(frame: SkeletonFrame) -> Bools:
    """(joints,): those that no camera sees, or whose place is little more than a guess."""
    unseen = np.zeros(len(JOINT_NAMES), bool) if frame.views is None else frame.views == 0
    if frame.sigmas is None:
        return unseen
    # A frame with a report on the rig has sigmas from its own fit, which can be taken as they are.
    return unseen | (frame.sigmas > max(_LARGE_SIGMA, 0.0 if frame.rig else _LARGE_RATIO * frame.sigmas.min()))


def draw_line(image: Image, ends: Floats, colour: Colour, thickness: int = 1) -> None:
    """Draw a smooth line between two pixels (2, 2), in place; nothing if either is NaN."""
    if (np.abs(ends) < _FARTHEST_PIXEL).all():
        start, end = np.rint(ends * (1 << _SUBPIXEL_BITS)).astype(int).tolist()
        cv2.line(image, start, end, colour, thickness, cv2.LINE_AA, _SUBPIXEL_BITS)


def draw_grid(image: Image, camera: Camera, around: Floats, step: float, lines: int, colour: Colour) -> None:
    """Draw so many lines of the floor's grid, `step` metres apart, on each side of a place (2,)."""
    centre, reach = np.append(np.round(around / step) * step, 0.0), step * lines
    for across in np.linspace(-reach, reach, 2 * lines + 1):
        line = np.array([(across, -reach, 0.0), (across, reach, 0.0)])
        for ends in (line, line[:, [1, 0, 2]]):
            draw_line(image, camera.project(centre + ends), colour)


def draw_overlay(
    image: Image, camera: Camera, frame: SkeletonFrame | None, silhouette: Silhouette | None = None
) -> Image:
    """A copy of the image with the performer's bones: left orange, right blue, and grey if the pose is bridged.

    An unseen joint has a ring, and its bone is dashed. A frame that has a camera of its own is drawn through that.
    """
    out = image.copy()
    if silhouette is not None:
        covered = (silhouette.mask > 127).astype(np.uint8)
        offset = (silhouette.left, silhouette.top)
        contours, _ = cv2.findContours(covered, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE, offset=offset)
        cv2.drawContours(out, contours, -1, OUTLINE_COLOUR)
    if frame is not None:
        camera = frame.camera.resized(camera.size) if frame.camera else camera
        joints = joint_positions(frame.body, frame.pose)
        pixels, unseen = camera.project(joints), unseen_joints(frame)
        thickness = max(round(min(camera.size) / _PIXELS_PER_THICKNESS), 1)
        farthest_first = 1 + np.argsort(-np.linalg.norm(joints[1:] - camera.position, axis=1))
        for joint in farthest_first:
            bone = pixels[[PARENTS[joint], joint]]
            colour = BRIDGED_COLOUR if frame.bridged else _BONE_COLOURS[joint]
            if unseen[joint] and not frame.bridged:
                _draw_unseen(out, bone, colour, thickness)
            else:
                draw_line(out, bone, _EDGE_COLOUR, thickness + 2)
                draw_line(out, bone, colour, thickness)
    return out


def _draw_unseen(image: Image, bone: Floats, colour: Colour, thickness: int) -> None:
    if not (np.abs(bone) < _FARTHEST_PIXEL).all():
        return
    thin, centre = max(thickness - 1, 1), np.rint(bone[1]).astype(int).tolist()
    for own, width in ((_EDGE_COLOUR, thin + 2), (colour, thin)):
        for dash in np.linspace(bone[0], bone[1], 2 * _DASHES + 1)[:-1].reshape(_DASHES, 2, 2):
            draw_line(image, dash, own, width)
        cv2.circle(image, centre, 2 * thickness + 2, own, width, cv2.LINE_AA)

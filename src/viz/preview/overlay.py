"""The skeleton and the silhouette's outline, drawn over a camera's image."""

from itertools import pairwise

import cv2
import numpy as np

from kinegraph_core.arrays import Bools, Floats, Image
from kinegraph_core.body.hands import DIGITS, PALM, WRISTS, grips_of, hand_shape
from kinegraph_core.body.kinematics import joint_frames, joint_positions
from kinegraph_core.body.skeleton import JOINT_NAMES, PARENTS
from kinegraph_core.frames import MAIN_PERSON, Silhouette, SkeletonFrame, Skeletons
from kinegraph_core.geometry.camera import Camera

Colour = tuple[int, int, int]

# In BGR order. Orange and blue stay apart for colour-blind viewers.
LEFT_COLOUR: Colour = (0, 150, 255)
RIGHT_COLOUR: Colour = (255, 180, 40)
CENTRE_COLOUR: Colour = (245, 245, 245)
BRIDGED_COLOUR: Colour = (150, 150, 150)
OUTLINE_COLOUR: Colour = (90, 220, 90)
_EDGE_COLOUR: Colour = (25, 25, 25)
# Okabe and Ito's colours, which also stay apart for colour-blind viewers, and a violet in place of their black.
_PERSON_COLOURS: tuple[Colour, ...] = (
    (0, 159, 230),
    (233, 180, 86),
    (115, 158, 0),
    (167, 121, 204),
    (66, 228, 240),
    (0, 94, 213),
    (178, 114, 0),
    (240, 90, 150),
)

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
# An ID stands this many metres above the highest joint, in a font that grows with the image's shorter side.
_LABEL_LIFT, _PIXELS_PER_FONT_SCALE = 0.15, 800

SIDE_COLOURS = {"left": LEFT_COLOUR, "right": RIGHT_COLOUR}
_BONE_COLOURS = [SIDE_COLOURS.get(name.partition("_")[0], CENTRE_COLOUR) for name in JOINT_NAMES]


def person_colour(person: int) -> Colour:
    """The colour of the person with this ID, in BGR order."""
    return _PERSON_COLOURS[(person - MAIN_PERSON) % len(_PERSON_COLOURS)]


def is_alone(skeletons: Skeletons) -> bool:
    """Whether nobody but the main person has a pose."""
    return all(frame is skeletons.main for frame in skeletons.entries)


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
        _draw_bones(out, camera, frame, _BONE_COLOURS)
    return out


def draw_people(image: Image, camera: Camera, skeletons: Skeletons, *, labelled: bool = False) -> Image:
    """A copy of the image with everybody's bones in their own colour, and their ID above their head.

    Args:
        labelled: Whether a lone main person is drawn so too, and not as by `draw_overlay`.
    """
    if is_alone(skeletons) and not labelled:
        return draw_overlay(image, camera, skeletons.main)
    out = image.copy()
    farthest_first = sorted(skeletons.entries, key=lambda one: -np.linalg.norm(one.pose[:3] - camera.position))
    for frame in farthest_first:
        _draw_bones(out, camera, frame, [person_colour(frame.person)] * len(JOINT_NAMES))
    for frame in farthest_first:
        draw_id(out, camera, frame)
    return out


def draw_id(image: Image, camera: Camera, frame: SkeletonFrame) -> None:
    """Write a person's ID above their head, in place, if the camera sees any of their joints."""
    camera = frame.camera.resized(camera.size) if frame.camera else camera
    joints = joint_positions(frame.body, frame.pose)
    above = camera.project(joints[joints[:, 2].argmax()] + (0.0, 0.0, _LABEL_LIFT))
    if not (camera.sees(joints).any() and np.isfinite(above).all()):
        return
    text, scale = str(frame.person), max(min(camera.size) / _PIXELS_PER_FONT_SCALE, 0.4)
    (width, height), _ = cv2.getTextSize(text, cv2.FONT_HERSHEY_SIMPLEX, scale, 2)
    x, y = np.clip(above - (width / 2, 0), (3, height + 3), np.subtract(camera.size, (width + 4, 4))).astype(int)
    cv2.rectangle(image, (x - 3, y - height - 3), (x + width + 3, y + 3), person_colour(frame.person), cv2.FILLED)
    cv2.putText(image, text, (x, y), cv2.FONT_HERSHEY_SIMPLEX, scale, _EDGE_COLOUR, 2, cv2.LINE_AA)


def _draw_bones(image: Image, camera: Camera, frame: SkeletonFrame, colours: list[Colour]) -> None:
    camera = frame.camera.resized(camera.size) if frame.camera else camera
    (joints, rotations), grips = joint_frames(frame.body, frame.pose), grips_of(frame.hands)
    pixels, unseen = camera.project(joints), unseen_joints(frame)
    thickness = max(round(min(camera.size) / _PIXELS_PER_THICKNESS), 1)
    farthest_first = 1 + np.argsort(-np.linalg.norm(joints[1:] - camera.position, axis=1))
    for joint in farthest_first:
        bone = pixels[[PARENTS[joint], joint]]
        colour = BRIDGED_COLOUR if frame.bridged else colours[joint]
        if (wrist := PARENTS[joint]) in WRISTS and np.isfinite(grips[side := WRISTS.index(wrist)]):
            hand = joints[wrist] + frame.body["hand"] * hand_shape(side, grips[side]) @ rotations[wrist].T
            _draw_hand(image, camera.project(hand), colour, max(thickness - 1, 1))
        elif unseen[joint] and not frame.bridged:
            _draw_unseen(image, bone, colour, thickness)
        else:
            draw_line(image, bone, _EDGE_COLOUR, thickness + 2)
            draw_line(image, bone, colour, thickness)


def _draw_hand(image: Image, pixels: Floats, colour: Colour, thickness: int) -> None:
    """The palm's outline and the five digits."""
    for own, width in ((_EDGE_COLOUR, thickness + 2), (colour, thickness)):
        for chain in ([*PALM, 0], DIGITS[0], *DIGITS[1:, 1:]):
            for ends in pairwise(chain):
                draw_line(image, pixels[list(ends)], own, width)


def _draw_unseen(image: Image, bone: Floats, colour: Colour, thickness: int) -> None:
    if not (np.abs(bone) < _FARTHEST_PIXEL).all():
        return
    thin, centre = max(thickness - 1, 1), np.rint(bone[1]).astype(int).tolist()
    for own, width in ((_EDGE_COLOUR, thin + 2), (colour, thin)):
        for dash in np.linspace(bone[0], bone[1], 2 * _DASHES + 1)[:-1].reshape(_DASHES, 2, 2):
            draw_line(image, dash, own, width)
        cv2.circle(image, centre, 2 * thickness + 2, own, width, cv2.LINE_AA)

"""The scene as RViz markers."""

import math

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Quaternion, Vector3
from scipy.spatial.transform import Rotation
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from kinegraph_core.arrays import Bools, Floats
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.model import Body
from kinegraph_core.body.skeleton import JOINT_NAMES, PARENTS
from kinegraph_core.frames import NANOSECONDS, SkeletonFrame, Skeletons
from kinegraph_core.geometry.camera import Rig
from kinegraph_ros.names import PARTNER, TfFrames, person_prefix
from kinegraph_ros.tf.solids import Colour, body_solids, joint_colour
from viz.preview.overlay import unseen_joints
from viz.scenery import MARKER_RADIUS, floor_lines, frustum_lines, id_position, marker_colours, person_rgb

_FLOOR_COLOUR, _CAMERA_COLOUR, _BONE_COLOUR = (0.45, 0.47, 0.5), (0.35, 0.86, 0.35), (1.0, 1.0, 1.0)
# The skeleton shows through the body.
_BODY_OPACITY = 0.75
# Metres.
_THIN_LINE, _BONE_LINE, _LABEL_HEIGHT = 0.008, 0.025, 0.15
_DOUBT_COLOUR, _DOUBT_OPACITY, _DOUBT_RADII = (1.0, 0.15, 0.15), 0.3, (0.04, 0.25)
_JOINT_COLOURS = [ColorRGBA(r=r, g=g, b=b, a=1.0) for r, g, b in (_BONE_COLOUR, _DOUBT_COLOUR)]
_BONES = [(int(PARENTS[joint]), joint) for joint in range(1, len(PARENTS))]


def _marker(frame: str, namespace: str, index: int, kind: int, colour: Colour, opacity: float = 1.0) -> Marker:
    marker = Marker(ns=namespace, id=index, type=kind)
    marker.header.frame_id = frame
    marker.color = ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=opacity)
    return marker


def _point(place: Floats) -> Point:
    return Point(x=float(place[0]), y=float(place[1]), z=float(place[2]))


def _lines(frame: str, namespace: str, index: int, lines: Floats, colour: Colour, width: float) -> Marker:
    marker = _marker(frame, namespace, index, Marker.LINE_LIST, colour)
    marker.scale.x, marker.points = width, [_point(end) for end in lines.reshape(-1, 3)]
    return marker


def _scenery(rig: Rig, world: str) -> list[Marker]:
    markers = [_lines(world, "floor", 0, floor_lines(rig), _FLOOR_COLOUR, _THIN_LINE)]
    for index, camera in enumerate(rig):
        label = _marker(world, "camera_names", index, Marker.TEXT_VIEW_FACING, _CAMERA_COLOUR)
        label.text, label.scale.z = camera.name, _LABEL_HEIGHT
        label.pose.position = _point(camera.position + (0, 0, 2 * _LABEL_HEIGHT))  # noqa: RUF005
        markers += [_lines(world, "cameras", index, frustum_lines(camera), _CAMERA_COLOUR, _THIN_LINE), label]
    return markers


def _body(body: Body, prefix: str, frame_prefix: str, own_colour: Colour | None = None) -> list[Marker]:
    """Locked to the links' frames, so RViz moves them with /tf and they need not be sent with every pose."""
    markers = []
    for index, solid in enumerate(body_solids(body)):
        kind = Marker.CYLINDER if solid.length else Marker.SPHERE
        link = frame_prefix + prefix + JOINT_NAMES[solid.joint]
        colour = own_colour or joint_colour(solid.joint, partner=bool(prefix))
        marker = _marker(link, f"{prefix}body", index, kind, colour, _BODY_OPACITY)
        marker.frame_locked = True
        x, y, z, w = Rotation.from_euler("xyz", (0.0, solid.pitch, solid.yaw)).as_quat().tolist()
        marker.pose.position, marker.pose.orientation = _point(solid.centre), Quaternion(x=x, y=y, z=z, w=w)
        marker.scale = Vector3(x=2 * solid.radius, y=2 * solid.radius, z=solid.length or 2 * solid.radius)
        markers.append(marker)
    return markers


class _FigureMarkers:
    """One figure, whose frames and namespaces have a prefix. With a `person`, it has their colour and their ID."""

    def __init__(self, tf_frames: TfFrames, prefix: str, person: int | None) -> None:
        world, self._frame_prefix, self._prefix = tf_frames.world, tf_frames.prefix, prefix
        self._colour = None if person is None else person_rgb(person)
        self._skeleton = _lines(world, f"{prefix}skeleton", 0, np.zeros((len(_BONES), 2, 3)), _BONE_COLOUR, _BONE_LINE)
        self._unseen = np.zeros(len(JOINT_NAMES), bool)
        self._balls = [
            _marker(world, f"{prefix}uncertain", joint, Marker.SPHERE, _DOUBT_COLOUR, _DOUBT_OPACITY)
            for joint in range(len(JOINT_NAMES))
        ]
        self._labels = [_marker(world, f"{prefix}id", 0, Marker.TEXT_VIEW_FACING, self._colour)] if self._colour else []
        for label in self._labels:
            label.text, label.scale.z = str(person), 2 * _LABEL_HEIGHT
        self._solids: list[Marker] = []
        self._body_key = math.nan

    def moving(self, frame: SkeletonFrame) -> list[Marker]:
        """What changes with every pose."""
        positions, unseen = joint_positions(frame.body, frame.pose), unseen_joints(frame)
        for point, end in zip(self._skeleton.points, positions[_BONES, :].reshape(-1, 3).tolist(), strict=True):
            point.x, point.y, point.z = end
        self._skeleton.colors = [_JOINT_COLOURS[flag] for flag in unseen[np.ravel(_BONES)].tolist()]
        for label in self._labels:
            label.pose.position = _point(id_position(frame))
        return [self._skeleton, *self._labels, *self._doubts(frame, positions, unseen)]

    def solids(self, body: Body) -> list[Marker]:
        if (body_key := round(float(body.shape.sum()), 2)) != self._body_key:
            self._body_key, self._solids = body_key, _body(body, self._prefix, self._frame_prefix, self._colour)
        return self._solids

    def _doubts(self, frame: SkeletonFrame, positions: Floats, unseen: Bools) -> list[Marker]:
        """A ball as large as its sigma around each inferred joint, and the removal of the others' balls."""
        changed, self._unseen = np.flatnonzero(unseen | self._unseen).tolist(), unseen
        sigmas = np.full(len(unseen), _DOUBT_RADII[0]) if frame.sigmas is None else frame.sigmas.clip(*_DOUBT_RADII)
        for joint in changed:
            ball = self._balls[joint]
            ball.action, ball.pose.position = Marker.ADD if unseen[joint] else Marker.DELETE, _point(positions[joint])
            ball.scale.x = ball.scale.y = ball.scale.z = 2 * float(sigmas[joint])
        return [self._balls[joint] for joint in changed]


class SceneMarkers:
    """Keeps its markers from message to message, for building them costs far more than changing them.

    Args:
        labelled: Whether each person is drawn on their own frames, `person_<id>/`, with their colour and their ID.
    """

    def __init__(self, rig: Rig, tf_frames: TfFrames, *, labelled: bool = False) -> None:
        self._tf_frames, self._world, self._labelled = tf_frames, tf_frames.world, labelled
        self._scenery = _scenery(rig, self._world)
        self._figures: dict[str, _FigureMarkers] = {}
        self._drawn: set[str] = set()
        self._marker_spheres: list[Marker] = []

    def place_markers(self, points: Floats, views: Floats) -> None:
        """Show these of the performer's markers with the poses from now on."""
        spheres = _marker(self._world, "markers", 0, Marker.SPHERE_LIST, _BONE_COLOUR)
        spheres.scale = Vector3(x=2 * MARKER_RADIUS, y=2 * MARKER_RADIUS, z=2 * MARKER_RADIUS)
        spheres.points = [_point(point) for point in points]
        spheres.colors = [ColorRGBA(r=r, g=g, b=b, a=1.0) for r, g, b in marker_colours(views).tolist()]
        spheres.action = Marker.ADD if len(points) else Marker.DELETE
        self._marker_spheres = [spheres]

    def skeletons(self, skeletons: Skeletons) -> MarkerArray:
        """What changes with every pose."""
        moving = [marker for figure, frame in self._posed(skeletons) for marker in figure.moving(frame)]
        return _stamped([*moving, *self._marker_spheres], skeletons.stamp)

    def everything(self, skeletons: Skeletons) -> MarkerArray:
        """It first clears the scene if a figure has gone since the last time."""
        solids = [marker for figure, frame in self._posed(skeletons) for marker in figure.solids(frame.body)]
        gone, self._drawn = self._drawn - self._figures.keys(), set(self._figures)
        if skeletons.main and skeletons.main.camera:
            self._scenery[1:] = _scenery(Rig((skeletons.main.camera,)), self._world)[1:]
        clearing = [Marker(action=Marker.DELETEALL)] if gone else []
        return _stamped([*clearing, *self.skeletons(skeletons).markers, *solids, *self._scenery], skeletons.stamp)

    def empty(self, stamp: int) -> MarkerArray:
        """The floor and the cameras, with the figures taken away."""
        self._figures, self._drawn = {}, set()
        return _stamped([Marker(action=Marker.DELETEALL), *self._scenery], stamp)

    def _posed(self, skeletons: Skeletons) -> list[tuple[_FigureMarkers, SkeletonFrame]]:
        """Each figure with its frame. The figures of those who have gone are forgotten."""
        frames: dict[str, tuple[int | None, SkeletonFrame]] = {}
        for frame in skeletons.entries:
            prefix, person = (person_prefix(frame.person), frame.person) if self._labelled else ("", None)
            frames[prefix] = person, frame
            if frame.partner is not None:
                frames[PARTNER] = None, SkeletonFrame(frame.stamp, frame.partner, frame.body, frame.confidence)
        self._figures = {
            prefix: self._figures.get(prefix) or _FigureMarkers(self._tf_frames, prefix, person)
            for prefix, (person, _) in frames.items()
        }
        return [(self._figures[prefix], frame) for prefix, (_, frame) in frames.items()]


def _stamped(markers: list[Marker], stamp: int) -> MarkerArray:
    time = Time(sec=stamp // NANOSECONDS, nanosec=stamp % NANOSECONDS)
    for marker in markers:
        marker.header.stamp = time
    return MarkerArray(markers=markers)

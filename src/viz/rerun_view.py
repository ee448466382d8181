"""Sends the scene and the overlays to a Rerun viewer."""

from contextlib import suppress

import cv2
import numpy as np
import rerun as rr
import rerun.blueprint as rrb

from kinegraph_core.arrays import Floats, Image
from kinegraph_core.body.kinematics import sphere_centres
from kinegraph_core.body.model import CAPSULES, SPHERE_JOINTS, Body
from kinegraph_core.frames import NANOSECONDS, Skeletons
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_ros.names import camera_token
from kinegraph_ros.tf.solids import joint_colour
from viz.scenery import MARKER_RADIUS, floor_lines, frustum_lines, id_position, marker_colours, person_rgb

_FLOOR_COLOUR, _CAMERA_COLOUR, _SKY_COLOUR = (115, 120, 128), (90, 220, 90), (40, 44, 52)
_JPEG_QUALITY = 80
# Seconds to wait at the end for a viewer that may have been closed long ago.
_FLUSH_TIME = 1.0


def _capsules(body: Body, pose: Floats, partner: bool, person: int | None = None) -> rr.Capsules3D:
    starts, ends = sphere_centres(body, pose)[CAPSULES.T]
    lengths = np.linalg.norm(ends - starts, axis=1)
    x, y, z = ((ends - starts) / lengths[:, None]).T
    # The shortest turn from the z axis to each capsule's; the small term settles one that points straight down.
    turns = np.column_stack([-y + 1e-9, x, np.zeros_like(z), 1 + z])
    colours = [joint_colour(joint, partner=partner) for joint in SPHERE_JOINTS[CAPSULES].min(axis=1)]
    if person is not None:
        colours = [person_rgb(person)] * len(colours)
    return rr.Capsules3D(
        lengths=lengths,
        radii=body.radii[CAPSULES].mean(axis=1),
        translations=starts,
        quaternions=turns / np.linalg.norm(turns, axis=1, keepdims=True),
        colors=(np.array(colours) * 255).astype(np.uint8),
        fill_mode="solid",
    )


class RerunView:
    """The 3D scene, beside a column of the cameras' overlays."""

    def __init__(self, rig: Rig, url: str, *, labelled: bool = False) -> None:
        self._labelled, self._shown = labelled, set[str]()
        self._cameras = rig.names
        self._images = [f"overlays/{camera_token(name, rig.names)}" for name in rig.names]
        self._start: int | None = None
        self._stream = stream = rr.RecordingStream("kinegraph")
        stream.connect_grpc(url)
        overlays = [
            rrb.Spatial2DView(origin=path, name=name) for path, name in zip(self._images, rig.names, strict=True)
        ]
        scene = rrb.Spatial3DView(origin="world", name="scene", background=_SKY_COLOUR, line_grid=False)
        layout = rrb.Horizontal(scene, rrb.Vertical(*overlays), column_shares=[3, 1]) if overlays else scene
        stream.send_blueprint(rrb.Blueprint(layout, rrb.TimePanel(timeline="time"), collapse_panels=True))
        stream.log("world", rr.ViewCoordinates.RIGHT_HAND_Z_UP, static=True)
        stream.log("world/floor", rr.LineStrips3D(floor_lines(rig), colors=_FLOOR_COLOUR), static=True)
        self._set_time(0)
        for camera in rig:
            self._show_camera(camera)

    def _show_camera(self, camera: Camera) -> None:
        lines = rr.LineStrips3D(frustum_lines(camera), colors=_CAMERA_COLOUR, labels=[camera.name])
        self._stream.log(f"world/cameras/{camera_token(camera.name, self._cameras)}", lines)

    def _set_time(self, stamp: int) -> None:
        self._start = self._start or stamp
        self._stream.set_time("time", duration=(stamp - self._start) / NANOSECONDS)

    def show_people(self, skeletons: Skeletons) -> None:
        self._set_time(skeletons.stamp)
        figures: dict[str, rr.AsComponents] = {}
        for frame in skeletons.entries:
            if self._labelled:
                name, colour = f"person_{frame.person}", [round(255 * part) for part in person_rgb(frame.person)]
                figures[name] = _capsules(frame.body, frame.pose, False, frame.person)
                figures[f"{name}/id"] = rr.Points3D([id_position(frame)], colors=[colour], labels=[str(frame.person)])
            else:
                figures["performer"] = _capsules(frame.body, frame.pose, False)
            if frame.camera:
                self._show_camera(frame.camera)
            if frame.partner is not None:
                figures["partner"] = _capsules(frame.body, frame.partner, True)
        figures |= dict.fromkeys(gone := self._shown - figures.keys(), rr.Clear(recursive=False))
        self._shown = figures.keys() - gone
        for name, figure in figures.items():
            self._stream.log(f"world/figures/{name}", figure)

    def show_markers(self, stamp: int, points: Floats, views: Floats) -> None:
        self._set_time(stamp)
        colours = (255 * marker_colours(views)).astype(np.uint8)
        self._stream.log("world/figures/markers", rr.Points3D(points, radii=MARKER_RADIUS, colors=colours))

    def show_nobody(self, stamp: int) -> None:
        self._set_time(stamp)
        self._stream.log("world/figures", rr.Clear(recursive=True))

    def show_overlay(self, view: int, stamp: int, overlay: Image) -> None:
        self._set_time(stamp)
        jpeg = cv2.imencode(".jpg", overlay, (cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY))[1].tobytes()
        self._stream.log(self._images[view], rr.EncodedImage(contents=jpeg, media_type="image/jpeg"))

    def close(self) -> None:
        with suppress(RuntimeError, ValueError):
            self._stream.flush(timeout_sec=_FLUSH_TIME)
        self._stream.disconnect()

"""What the stages hand to each other, to and from messages."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any, TypeVar

import numpy as np

from kinegraph_core.arrays import Floats, Image
from kinegraph_core.body.keypoints import KEYPOINT_NAMES, KEYPOINTS, from_layout
from kinegraph_core.body.model import SHAPE_NAMES, Body
from kinegraph_core.body.skeleton import JOINT_NAMES, POSE_NAMES, POSE_SIZE
from kinegraph_core.frames import MAIN_PERSON, Observation, PoseEstimate, RigReport, Silhouette, SkeletonFrame
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_ros.messages.cdr import MalformedMessage, stamp_of
from kinegraph_ros.messages.hands import detection_fields, hands_fields, hands_from
from kinegraph_ros.messages.images import decode_array, decode_image, encode_image
from kinegraph_ros.messages.joint_states import JointStateLayout
from kinegraph_ros.messages.markers import marker_fields, markers_from, spot_fields, spots_from
from kinegraph_ros.names import camera_token
from kinegraph_ros.records import Fields, Record

SOURCE_TIME = "source_time"
"""The field of a frame set's record that holds its time in the source, in nanoseconds from the first."""

# Larger values are rejected. No length, angle or pixel comes near this, and its square does not overflow.
_LARGEST = 1e6
RESETS = "resets"
"""The field of an estimate's record that counts how often the tracker was reset."""
UNTRACKED = "untracked"
"""The field of a record that holds `People.untracked`."""
# Stands for the agreement of a camera that gave no evidence, since every number in a record is finite.
_NO_AGREEMENT = -1.0

Result = TypeVar("Result", PoseEstimate, SkeletonFrame)


@cache
def _estimate_layout(world: str) -> JointStateLayout:
    return JointStateLayout((*POSE_NAMES, *(f"body/{name}" for name in SHAPE_NAMES), "confidence"), world)


def finite(values: Floats) -> Floats:
    """The values as they are, if a message may hold them."""
    if not (np.abs(values) < _LARGEST).all():
        raise MalformedMessage("it holds a number that is not finite, or absurdly large")
    return values


def decode_camera_image(data: bytes | None, camera: Camera) -> Image | None:
    """A camera's image, which must have its calibrated size."""
    image = None if data is None else decode_image(data)
    if image is not None and image.shape[1::-1] != camera.size:
        raise MalformedMessage(f"the image of {camera.name!r} does not have its calibrated size")
    return image


def decode_camera_images(parts: Sequence[bytes | None], rig: Rig) -> tuple[Image | None, ...]:
    return tuple(decode_camera_image(data, camera) for data, camera in zip(parts, rig, strict=True))


def camera_fields(camera: Camera | None) -> Fields:
    """The matrix and the extrinsics of a camera that moves, or that a method has placed."""
    if camera is None:
        return {}
    return {"camera": np.column_stack([camera.matrix, camera.rotation, camera.translation]).astype(np.float64)}


def camera_from(record: Record, intrinsics: Camera | None) -> Camera | None:
    """The record's own camera, if it has one and `intrinsics` gives its name, size and distortion."""
    if intrinsics is None or "camera" not in record:
        return None
    values = finite(record.array("camera", 21)).astype(np.float64).reshape(3, 7)
    matrix, rotation, translation = values[:, :3].copy(), values[:, 3:6].copy(), values[:, 6].copy()
    return replace(intrinsics, matrix=matrix, rotation=rotation, translation=translation)


def observation_fields(observation: Observation, rig: Rig) -> Fields:
    """Each silhouette's box and the mask within it, about a tenth of the image; and any keypoints or markers."""
    fields: dict[str, Any] = {}
    for camera, silhouette in zip(rig, observation.silhouettes, strict=True):
        if silhouette is not None:
            token = camera_token(camera.name, rig.names)
            fields[f"{token}/box"] = np.array([silhouette.left, silhouette.top, *silhouette.mask.shape[::-1]], np.int32)
            fields[f"{token}/mask"] = silhouette.mask
            if silhouette.unknown is not None:
                fields[f"{token}/unknown"] = np.packbits(silhouette.unknown)
    for camera, keypoints in zip(rig, observation.keypoints, strict=False):
        if keypoints is not None:
            fields[f"{camera_token(camera.name, rig.names)}/keypoints"] = keypoints.astype(np.float32)
    fields.update(detection_fields(observation.hands))
    fields.update(camera_fields(observation.camera))
    if observation.landmarks is not None:
        fields["landmarks"] = observation.landmarks.astype(np.float32)
    if observation.spots is not None:
        fields.update(spot_fields(observation.spots, rig))
    if observation.markers is not None:
        fields.update(marker_fields(observation.markers))
    return fields


def observation_from(record: Record, rig: Rig, images: tuple[Image | None, ...] = ()) -> Observation:
    silhouettes = tuple(_silhouette_from(record, camera, rig) for camera in rig)
    keypoints = tuple(_keypoints_from(record, camera, rig) for camera in rig)
    return Observation(
        record.stamp,
        silhouettes,
        images,
        keypoints,
        spots_from(record, rig),
        markers_from(record),
        camera=camera_from(record, next(iter(rig), None)),
        landmarks=_landmarks_from(record),
    )


def _landmarks_from(record: Record) -> Floats | None:
    """NaN stands for a keypoint that the detector does not give."""
    if "landmarks" not in record:
        return None
    landmarks = record.array("landmarks", 3 * KEYPOINTS).astype(np.float64)
    finite(landmarks[~np.isnan(landmarks)])
    return landmarks.reshape(-1, 3)


def _keypoints_from(record: Record, camera: Camera, rig: Rig) -> Floats | None:
    name = f"{camera_token(camera.name, rig.names)}/keypoints"
    return from_layout(KEYPOINT_NAMES, record.array(name, 3 * KEYPOINTS).reshape(-1, 3)) if name in record else None


def _silhouette_from(record: Record, camera: Camera, rig: Rig) -> Silhouette | None:
    token = camera_token(camera.name, rig.names)
    if f"{token}/box" not in record:
        return None
    left, top, width, height = map(int, finite(record.array(f"{token}/box", 4)))
    if not (0 <= left < left + width <= camera.size[0] and 0 <= top < top + height <= camera.size[1]):
        raise MalformedMessage(f"the silhouette of {camera.name!r} lies outside its image")
    mask = record.array(f"{token}/mask", width * height).astype(np.uint8, copy=False)
    unknown = None
    if f"{token}/unknown" in record:
        bits = record.array(f"{token}/unknown", -(width * height // -8)).astype(np.uint8, copy=False)
        unknown = np.uint8(255) * np.unpackbits(bits, count=width * height).reshape(height, width)
    return Silhouette(mask.reshape(height, width), left, top, unknown)


def encode_estimate(estimate: PoseEstimate, world: str) -> tuple[bytes, bytes | None]:
    """A JointState of the pose, the body and the confidence; and a 16UC1 Image of the match costs, if any."""
    values = np.concatenate([estimate.pose, estimate.body.shape, [estimate.confidence]])
    pose = _estimate_layout(world).encode(estimate.stamp, values)
    costs = estimate.match_costs
    return pose, None if costs is None else encode_image(estimate.stamp, "", costs, "16UC1")


class BodyKeeper:
    """Gives the same Body while its shape holds, so that what is derived from it is computed once."""

    def __init__(self) -> None:
        self._body = Body.of_height()

    def __call__(self, shape: Floats) -> Body:
        if not np.array_equal(shape, self._body.shape):
            self._body = Body(finite(shape).astype(np.float64))
        return self._body


def decode_estimate(pose: bytes, match_costs: bytes | None, bodies: BodyKeeper, world: str) -> PoseEstimate:
    values = finite(_estimate_layout(world).decode(pose))
    costs = None if match_costs is None else decode_array(match_costs, "16UC1")
    return PoseEstimate(stamp_of(pose), values[:POSE_SIZE], bodies(values[POSE_SIZE:-1]), float(values[-1]), costs)


def uncertainty_fields(result: PoseEstimate | SkeletonFrame) -> Fields:
    """The sigmas, the views, the hands and the report on the rig, as far as there are any."""
    fields: dict[str, Any] = {}
    if result.sigmas is not None:
        fields["sigmas"] = np.asarray(result.sigmas, np.float64)
    if result.views is not None:
        fields["views"] = result.views.astype(np.uint8)
    if result.depth_error is not None:
        fields["depth_error"] = np.asarray(result.depth_error, np.float64)
    fields.update(hands_fields(result.hands))
    if rig := result.rig:
        fields["rig/agreement"] = np.nan_to_num(np.asarray(rig.agreement, np.float64), nan=_NO_AGREEMENT)
        fields["rig/time_offsets"] = np.asarray(rig.time_offsets, np.float64)
        fields["rig/corrections"] = np.asarray(rig.corrections, np.float64)
        if rig.floor is not None:
            fields["rig/floor"] = np.array([rig.floor], np.float64)
    return fields


def with_uncertainty(result: Result, record: Record) -> Result:
    """The result with what the record holds of `uncertainty_fields`. Each of them may be missing."""

    def optional(name: str, size: int) -> Floats | None:
        return finite(record.array(name, size).astype(np.float64)) if name in record else None

    rig, views = None, optional("views", len(JOINT_NAMES))
    if cameras := len(record.fields.get("rig/agreement", ())):
        agreement, offsets, corrections = (
            finite(record.array(f"rig/{name}", cameras).astype(np.float64))
            for name in ("agreement", "time_offsets", "corrections")
        )
        floor = optional("rig/floor", 1)
        agreement = np.where(agreement == _NO_AGREEMENT, np.nan, agreement)
        rig = RigReport(agreement, offsets, corrections, None if floor is None else float(floor[0]))
    if hands := hands_from(record):
        result = replace(result, hands=hands)
    sigmas = optional("sigmas", len(JOINT_NAMES))
    views = None if views is None else views.astype(np.int64)
    return replace(result, sigmas=sigmas, views=views, rig=rig, depth_error=optional("depth_error", 3))


def skeleton_fields(frame: SkeletonFrame) -> Fields:
    fields: dict[str, Any] = {
        "pose": np.asarray(frame.pose, np.float64),
        "body": np.asarray(frame.body.shape, np.float64),
        "confidence": np.array([frame.confidence], np.float64),
        "bridged": np.array([frame.bridged], np.uint8),
        "person": np.array([frame.person], np.uint32),
        **uncertainty_fields(frame),
    }
    if frame.contacts is not None:
        fields["contacts"] = frame.contacts.astype(np.uint8)
    fields.update(camera_fields(frame.camera))
    return fields if frame.partner is None else {**fields, "partner": np.asarray(frame.partner, np.float64)}


def skeleton_from(record: Record, bodies: BodyKeeper, intrinsics: Camera | None = None) -> SkeletonFrame:
    """A frame's own camera is read only if `intrinsics` gives its name, size and distortion."""
    frame = SkeletonFrame(
        record.stamp,
        finite(record.array("pose", POSE_SIZE)),
        bodies(record.array("body", len(SHAPE_NAMES))),
        record.number("confidence"),
        finite(record.array("partner", POSE_SIZE)) if "partner" in record else None,
        bool(record.number("bridged")),
        camera_from(record, intrinsics),
        contacts=record.array("contacts", 2).astype(bool) if "contacts" in record else None,
        person=int(finite(record.array("person", 1))[0]) if "person" in record else MAIN_PERSON,
    )
    return with_uncertainty(frame, record)

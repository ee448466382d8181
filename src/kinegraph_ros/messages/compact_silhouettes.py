"""One camera's silhouette as a record that fits a network packet, so that a lost one costs one view of one moment."""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from kinegraph_core.arrays import Mask
from kinegraph_core.frames import Observation
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_ros.messages.cdr import MalformedMessage
from kinegraph_ros.messages.conversion import observation_fields, observation_from
from kinegraph_ros.names import camera_token, standalone_token
from kinegraph_ros.records import Fields, Record

CLOCK = "clock"
"""The field with three times in nanoseconds: the last ping's stamp, when the host heard it, and when it sent this."""
# A mask's soft edge keeps four levels, which place the outline to a sixth of a pixel.
_STEP = 85


def _renamed(fields: Fields, token: str, new_token: str) -> dict[str, Any]:
    """One camera's fields, under another token."""
    own = {name: value for name, value in fields.items() if name.startswith(f"{token}/")}
    return {new_token + name.removeprefix(token): value for name, value in own.items()}


def compact_fields(observation: Observation, rig: Rig) -> list[Fields]:
    """For each camera. `<camera>/packed` is its mask, by zlib; empty if it shows nobody.

    The mask is stored column by column, because a standing person gives longer runs that way.
    """
    fields = observation_fields(observation, rig)
    views: list[Fields] = []
    for camera in rig:
        local, token = camera_token(camera.name, rig.names), standalone_token(camera.name)
        own: dict[str, Any] = _renamed(fields, local, token)
        packed = b""
        if (mask := own.pop(f"{token}/mask", None)) is not None:
            packer = zlib.compressobj(strategy=zlib.Z_RLE)
            packed = packer.compress(((mask.astype(np.uint16) + _STEP // 2) // _STEP).astype(np.uint8).T.tobytes())
            packed += packer.flush()
        if (unknown := own.pop(f"{token}/unknown", None)) is not None:
            own[f"{token}/packed_unknown"] = np.frombuffer(zlib.compress(unknown.tobytes()), np.uint8)
        views.append({**own, f"{token}/packed": np.frombuffer(packed, np.uint8)})
    return views


def expanded_fields(record: Record, camera: Camera, cameras: Sequence[str] = ()) -> Fields | None:
    """The camera's fields of an observation; None if the record is another camera's."""
    token = standalone_token(camera.name)
    if f"{token}/packed" not in record:
        return None
    fields, levels = dict(record.fields), _unpacked(record.fields[f"{token}/packed"], camera)
    if f"{token}/packed_unknown" in record:
        fields[f"{token}/unknown"] = np.frombuffer(_unpacked(fields[f"{token}/packed_unknown"], camera), np.uint8)
    mask = np.frombuffer(levels, np.uint8) * np.uint8(_STEP)
    if f"{token}/box" in record:
        width, height = record.array(f"{token}/box", 4)[2:].astype(np.int32).tolist()
        if min(width, height) < 1 or width * height != len(mask):
            raise MalformedMessage(f"the silhouette of {camera.name!r} does not fill its box")
        mask = mask.reshape(width, height).T.ravel()
    rig = Rig((replace(camera, name=token),))
    observation = observation_from(Record(record.stamp, {**fields, f"{token}/mask": mask}), rig)
    new_rig = Rig((replace(camera, name=camera_token(camera.name, cameras)),))
    return observation_fields(observation, new_rig)


def _unpacked(packed: Mask, camera: Camera) -> bytes:
    try:
        return zlib.decompressobj().decompress(packed.tobytes(), int(np.prod(camera.size)))
    except zlib.error:
        raise MalformedMessage(f"the silhouette of {camera.name!r} is damaged") from None

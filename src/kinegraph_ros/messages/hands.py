"""Hands as the fields of a record, and grips as a JointState. Needs no ROS."""

from functools import cache

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.hands import GRIP_NAMES, LANDMARKS, HandDetection, HandDetections, Hands
from kinegraph_ros.messages.cdr import CdrWriter, MalformedMessage
from kinegraph_ros.messages.joint_states import JointStateLayout
from kinegraph_ros.records import Fields, Record

_FOUND, _TOO_SMALL, _GRIPS, _SIGMAS = "hands/found", "hands/too_small", "hands/grips", "hands/sigmas"
# A detection is its view, its side, its grip and its confidence, and then its points.
_HEAD = 4
_ROW = _HEAD + 3 * LANDMARKS
# Stands for a hand that is not measured, since every number in a record is finite.
_UNMEASURED = -1.0
_LARGEST = 1e3


def _numbers(record: Record, name: str, size: int) -> Floats:
    values = record.array(name, size).astype(np.float64)
    if not (np.abs(values) < _LARGEST).all():
        raise MalformedMessage(f"its field {name!r} holds a number that is not finite, or absurdly large")
    return values


def detection_fields(hands: HandDetections | None) -> Fields:
    if hands is None:
        return {}
    rows = [np.r_[one.view, one.side, one.grip, one.confidence, one.points.ravel()] for one in hands.found]
    return {_TOO_SMALL: hands.too_small.astype(np.uint8), **({_FOUND: np.concatenate(rows)} if rows else {})}


def detections_from(record: Record, cameras: int) -> HandDetections | None:
    if _TOO_SMALL not in record:
        return None
    found = []
    if _FOUND in record:
        for row in _numbers(record, _FOUND, record.fields[_FOUND].size // _ROW * _ROW).reshape(-1, _ROW):
            view, side, grip, confidence = row[:_HEAD].tolist()
            if not (view in range(cameras) and side in (0, 1) and 0 <= grip <= 1 and 0 < confidence <= 1):
                raise MalformedMessage("it holds a hand whose camera, side, grip or confidence is out of range")
            found.append(HandDetection(int(view), int(side), row[_HEAD:].reshape(-1, 3), grip, confidence))
    return HandDetections(tuple(found), record.array(_TOO_SMALL, 2).astype(bool))


def hands_fields(hands: Hands | None) -> Fields:
    if hands is None:
        return {}
    grips, sigmas = np.nan_to_num([hands.grips, hands.sigmas], nan=_UNMEASURED)
    return {_GRIPS: grips, _SIGMAS: sigmas, _TOO_SMALL: hands.too_small.astype(np.uint8)}


def hands_from(record: Record) -> Hands | None:
    if _GRIPS not in record:
        return None
    values = np.array([_numbers(record, name, 2) for name in (_GRIPS, _SIGMAS)])
    grips, sigmas = np.where((values < 0).any(axis=0), np.nan, values)
    return Hands(grips, sigmas, record.array(_TOO_SMALL, 2).astype(bool))


_layout = cache(JointStateLayout)


def encode_grips(stamp: int, hands: Hands) -> bytes:
    """A JointState that names only the hands that are measured."""
    known = np.isfinite(hands.grips)
    if not known.any():
        return _empty_joint_state(stamp)
    names = tuple(name for name, measured in zip(GRIP_NAMES, known, strict=True) if measured)
    return _layout(names).encode(stamp, hands.grips[known])


def _empty_joint_state(stamp: int) -> bytes:
    out = CdrWriter()
    out.header(stamp, "")
    out.pack("IIII", 0, 0, 0, 0)
    return bytes(out.data)

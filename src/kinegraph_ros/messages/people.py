"""Everybody in a frame set, as the fields of one record. Needs no ROS.

The main person's fields have plain names, so a reader that knows of one person finds them. Each other person has the
same fields under `person_<id>/`, and their ID in the field `others`.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from kinegraph_core.body.model import SHAPE_NAMES, Body
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.frames import (
    MAIN_PERSON,
    NANOSECONDS,
    Entry,
    Estimates,
    Observation,
    Observations,
    People,
    PoseEstimate,
    Skeletons,
)
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_ros.messages.cdr import MalformedMessage
from kinegraph_ros.messages.colour_crops import CropCanvases, colour_fields
from kinegraph_ros.messages.conversion import (
    UNTRACKED,
    BodyKeeper,
    camera_fields,
    camera_from,
    decode_estimate,
    finite,
    observation_fields,
    observation_from,
    skeleton_fields,
    skeleton_from,
    uncertainty_fields,
    with_uncertainty,
)
from kinegraph_ros.messages.hands import detections_from
from kinegraph_ros.names import person_prefix
from kinegraph_ros.records import Fields, Record

_PERSON, _OTHERS, _MAIN_ID, _UNREPORTED = "person", "others", "main_id", "unreported"
_TENTATIVE, _RETRIEVED, _AGE = "tentative", "retrieved", "age"
_SET = np.ones(1, np.uint8)
# An estimate's camera is only passed on, so its reader need not know the name, the size or the distortion.
_ANY_CAMERA = Camera.guess("", (1, 1))


def _people_fields(
    people: People[Entry], fields_of: Callable[[Entry], Fields], of_main: Callable[[Entry], Fields] | None = None
) -> Fields:
    fields: dict[str, Any] = {UNTRACKED: np.array([min(people.untracked, 255)], np.uint8)}
    if main := people.main:
        fields |= {**(of_main or fields_of)(main), _PERSON: np.array([main.person], np.uint32)}
    others = [one for one in people.entries if one is not main]
    for one in others:
        fields |= {person_prefix(one.person) + name: values for name, values in fields_of(one).items()}
    lists = {
        _OTHERS: [one.person for one in others],
        _MAIN_ID: [] if people.main_id is None else [people.main_id],
        _UNREPORTED: list(people.unreported),
    }
    return fields | {name: np.array(ids, np.uint32) for name, ids in lists.items() if ids}


def _ids(record: Record, name: str) -> list[int]:
    ids = [int(one) for one in finite(record.fields[name]).tolist()] if name in record else []
    if len(set(ids)) < len(ids) or min(ids, default=0) < 0:
        raise MalformedMessage(f"its field {name!r} is no list of IDs")
    return ids


def _people_from(
    record: Record,
    read: Callable[[Record, int], Entry | None],
    read_main: Callable[[Record, int], Entry | None] | None = None,
) -> People[Entry]:
    """The readers are given one person's fields under their plain names, and the ID."""
    person, others = next(iter(_ids(record, _PERSON)), MAIN_PERSON), _ids(record, _OTHERS)
    found = {person: main} if (main := (read_main or read)(record, person)) else {}
    for other in others:
        if other in found:
            raise MalformedMessage(f"it holds person {other} twice")
        prefix = person_prefix(other)
        own = {name.removeprefix(prefix): values for name, values in record.fields.items() if name.startswith(prefix)}
        if entry := read(Record(record.stamp, own), other):
            found[other] = entry
    return People(
        record.stamp,
        tuple(replace(entry, person=one) for one, entry in found.items()),
        int(record.array(UNTRACKED, 1).view(np.uint8)[0]) if UNTRACKED in record else 0,
        next(iter(_ids(record, _MAIN_ID)), None),
        tuple(_ids(record, _UNREPORTED)),
    )


def observations_fields(observations: Observations, rig: Rig) -> Fields:
    def fields_of(one: Observation) -> Fields:
        return {
            **observation_fields(one, rig),
            **colour_fields(one, rig),
            **({_TENTATIVE: _SET} if one.tentative else {}),
        }

    return _people_fields(observations, fields_of)


def observations_from(record: Record, rig: Rig, canvases: CropCanvases | None = None) -> Observations:
    """With `canvases`, everybody's colours are painted into the same images."""

    def read(own: Record, _: int) -> Observation | None:
        observation = replace(observation_from(own, rig), hands=detections_from(own, len(rig)))
        images = canvases.paint(own, observation, clear=own is record) if canvases else ()
        return None if observation.is_empty else replace(observation, images=images, tentative=_TENTATIVE in own)

    return _people_from(record, read)


def _pose_fields(estimate: PoseEstimate) -> Fields:
    values = {"pose": estimate.pose, "body": estimate.body.shape, "confidence": [estimate.confidence]}
    return {name: np.asarray(value, np.float64) for name, value in values.items()}


def estimates_fields(estimates: Estimates) -> Fields:
    """The main person's pose is left out: it is a part of the record, on `pose_estimate`."""

    def beside_pose(one: PoseEstimate) -> Fields:
        return {**uncertainty_fields(one), **camera_fields(one.camera)}

    return _people_fields(estimates, lambda one: {**_pose_fields(one), **beside_pose(one)}, beside_pose)


def tracked_fields(tracked: Estimates) -> Fields:
    """What the silhouette stage needs of each body."""

    def fields_of(one: PoseEstimate) -> Fields:
        age = np.array([(tracked.stamp - one.stamp) / NANOSECONDS])
        return {**_pose_fields(one), _AGE: age, **({} if one.match_costs is None else {_RETRIEVED: _SET})}

    return _people_fields(tracked, fields_of)


def skeletons_fields(skeletons: Skeletons) -> Fields:
    return _people_fields(skeletons, skeleton_fields)


class PeopleReader:
    """Reads one stream of poses. Each person keeps the same `Body` while its shape holds."""

    def __init__(self) -> None:
        self._keepers: dict[int, BodyKeeper] = {}

    def estimates(self, record: Record, pose: bytes | None, match_costs: bytes | None, world: str) -> Estimates:
        def completed(estimate: PoseEstimate, own: Record) -> PoseEstimate:
            return replace(with_uncertainty(estimate, own), camera=camera_from(own, _ANY_CAMERA))

        def read_main(own: Record, person: int) -> PoseEstimate | None:
            if pose is None:
                return None
            return completed(decode_estimate(pose, match_costs, self._keeper(person), world), own)

        return self._kept(
            _people_from(record, lambda own, person: completed(self._estimate(own, person), own), read_main)
        )

    def tracked(self, record: Record) -> Estimates:
        """Match costs are empty, and only tell that the method retrieves."""

        def read(own: Record, person: int) -> PoseEstimate | None:
            if "pose" not in own:
                return None
            stamp = own.stamp - round(float(finite(own.array(_AGE, 1))[0]) * NANOSECONDS)
            costs = np.empty((0, 0), np.uint16) if _RETRIEVED in own else None
            return replace(self._estimate(own, person), stamp=stamp, match_costs=costs)

        return self._kept(_people_from(record, read))

    def skeletons(self, record: Record, intrinsics: Camera | None = None) -> Skeletons:
        """See `skeleton_from`."""
        absent = _OTHERS in record and "pose" not in record
        return self._kept(
            _people_from(
                record,
                lambda own, person: (
                    None if absent and own is record else skeleton_from(own, self._keeper(person), intrinsics)
                ),
            )
        )

    def _estimate(self, own: Record, person: int) -> PoseEstimate:
        body: Body = self._keeper(person)(own.array("body", len(SHAPE_NAMES)))
        pose = finite(own.array("pose", POSE_SIZE)).astype(np.float64, copy=False)
        return PoseEstimate(own.stamp, pose, body, float(finite(own.array("confidence", 1))[0]))

    def _keeper(self, person: int) -> BodyKeeper:
        if person not in self._keepers:
            self._keepers[person] = BodyKeeper()
        return self._keepers[person]

    def _kept(self, people: People[Entry]) -> People[Entry]:
        if people.entries:
            self._keepers = {one.person: self._keepers[one.person] for one in people.entries}
        return people

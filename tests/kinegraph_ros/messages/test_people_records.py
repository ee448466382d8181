import numpy as np
import pytest

from kinegraph.demo.filming import ring_of_cameras
from kinegraph_core.body.model import Body
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.frames import Observation, People, PoseEstimate, Silhouette, SkeletonFrame
from kinegraph_ros.messages.cdr import MalformedMessage
from kinegraph_ros.messages.colour_crops import CropCanvases
from kinegraph_ros.messages.conversion import BodyKeeper, encode_estimate, skeleton_from
from kinegraph_ros.messages.people import (
    PeopleReader,
    estimates_fields,
    observations_fields,
    observations_from,
    skeletons_fields,
)
from kinegraph_ros.records import decode_record, encode_record

RIG = ring_of_cameras(1, size=(80, 60))


def sent(fields):
    return decode_record(encode_record(5, fields))


def posed(kind, ids):
    entries = (kind(5, np.full(POSE_SIZE, n / 10), Body.of_height(1.5 + n / 50), 0.5, person=n) for n in ids)
    return People(5, tuple(entries), untracked=2, main_id=3, unreported=(7,))


def summary(people):
    entries = [(one.person, one.pose[0], one.body.height) for one in people.entries]
    return entries, people.untracked, people.main_id, people.unreported


@pytest.mark.parametrize("ids", [(3, 1, 12), (1, 12), (3,)])
def test_everybody_arrives_whether_or_not_the_main_person_is_in_view(ids):
    skeletons, estimates = posed(SkeletonFrame, ids), posed(PoseEstimate, ids)
    assert summary(PeopleReader().skeletons(sent(skeletons_fields(skeletons)))) == summary(skeletons)
    pose = encode_estimate(estimates.main, "world")[0] if estimates.main else None
    assert summary(PeopleReader().estimates(sent(estimates_fields(estimates)), pose, None, "world")) == summary(
        estimates
    )


def test_a_reader_of_one_person_finds_the_main_person_and_no_other():
    assert skeleton_from(sent(skeletons_fields(posed(SkeletonFrame, (3, 1)))), BodyKeeper()).person == 3
    assert "pose" not in skeletons_fields(posed(SkeletonFrame, (1, 12)))


def test_a_person_who_is_listed_twice_is_rejected():
    with pytest.raises(MalformedMessage, match="twice"):
        PeopleReader().skeletons(sent(skeletons_fields(posed(SkeletonFrame, (3, 3)))))


def test_observations_keep_their_ids_colours_and_doubt():
    image, mask = np.random.default_rng(0).integers(1, 255, (60, 80, 3), np.uint8), np.full((9, 9), 255, np.uint8)
    seen = [Observation(5, (Silhouette(mask, 10 * n, 0),), (image,), person=n, tentative=n == 4) for n in (2, 4)]
    found = observations_from(sent(observations_fields(People(5, tuple(seen), main_id=2), RIG)), RIG, CropCanvases(RIG))
    assert [(one.person, one.tentative) for one in found.entries] == [(2, False), (4, True)]
    for one in found.entries:
        assert np.array_equal(one.images[0][one.silhouettes[0].box], image[:9, 10 * one.person :][:, :9])

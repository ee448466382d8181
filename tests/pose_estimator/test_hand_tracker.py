"""Hands that are made up, through the fusion of their views."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kinegraph_core.body.hands import WRISTS, HandDetection, HandDetections, hand_shape, measure_grip
from kinegraph_core.body.kinematics import joint_frames
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.skeleton import LOWER_LIMITS, POSE_SIZE, ROTATION_SLOTS, UPPER_LIMITS
from kinegraph_core.body.twists import UNSEEN_ANGLE, covariances
from kinegraph_core.frames import NANOSECONDS, Observation, People, PoseEstimate, SkeletonFrame
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_ros.messages.cdr import MalformedMessage
from kinegraph_ros.messages.people import PeopleReader, observations_fields, observations_from, skeletons_fields
from kinegraph_ros.records import decode_record, encode_record
from pose_estimator.hands import HandTracker

PLACES = ((3, 0, 1), (0, 3, 2), (-2, -2, 1))
RIG = Rig(tuple(Camera.looking_at(f"cam{n}", at, (0, 0, 1), size=(640, 480), focal=500) for n, at in enumerate(PLACES)))
REST = PoseEstimate(0, np.r_[0, 0, 1, 0, 0, 0.7, np.zeros(POSE_SIZE - 6)], STANDARD_BODY, 1.0)
ANGLES = np.array([0.4, -1.5, 0.2])


def detection(view, side=0, angles=ANGLES, flattening=0.0):
    pose, camera = REST.pose.copy(), RIG[view]
    pose[ROTATION_SLOTS[WRISTS[side]]] = angles
    wrist, rotation = (one[WRISTS[side]] for one in joint_frames(STANDARD_BODY, pose))
    points = (wrist + 0.19 * hand_shape(side, 0.3) @ rotation.T) @ camera.rotation.T + camera.translation
    ranges = np.linalg.norm(points, axis=1, keepdims=True)
    return HandDetection(view, side, points * (1 + flattening * (ranges[0] / ranges - 1)), 0.3, 1.0)


def seen(*found):
    return HandDetections(found, np.zeros(2, bool))


def error(estimate, side=0):
    found = Rotation.from_rotvec(estimate.pose[ROTATION_SLOTS[WRISTS[side]]])
    return np.degrees((found * Rotation.from_rotvec(ANGLES).inv()).magnitude())


@pytest.mark.parametrize("side", [0, 1])
def test_one_view_turns_its_wrist_and_nothing_else(side):
    estimate = HandTracker(RIG).apply(REST, seen(detection(1, side)))
    assert error(estimate, side) < 0.1
    assert set(np.flatnonzero(estimate.pose != REST.pose)) == set(ROTATION_SLOTS[WRISTS[side]])
    assert estimate.hands.grips[side] == pytest.approx(0.3)
    assert np.isnan(estimate.hands.grips[1 - side])


def test_a_camera_that_moves_is_taken_where_it_is():
    assert error(HandTracker(Rig((RIG[0],))).apply(REST, seen(replace(detection(2), view=0)), RIG[2])) < 0.1


def test_two_views_correct_each_others_depths_and_outvote_a_third():
    flat = [detection(view, flattening=0.5) for view in (0, 1)]
    assert error(HandTracker(RIG).apply(REST, seen(flat[0]))) > 8
    assert error(HandTracker(RIG).apply(REST, seen(*flat, detection(2, angles=-ANGLES)))) < 4


def test_an_impossible_hand_stays_within_the_limits_and_has_a_large_sigma():
    estimate = HandTracker(RIG).apply(REST, seen(detection(0, angles=(0, 0, 2.0))))
    assert ((estimate.pose >= LOWER_LIMITS) & (estimate.pose <= UPPER_LIMITS)).all()
    assert estimate.hands.sigmas[0] > 1


def test_a_lost_hand_is_held_briefly_and_then_has_no_grip():
    tracker = HandTracker(RIG)
    first = tracker.apply(REST, seen(detection(0)))
    soon, late = (tracker.apply(replace(REST, stamp=stamp), None) for stamp in (NANOSECONDS // 5, NANOSECONDS))
    assert error(soon) < 0.1
    assert soon.hands.sigmas[0] > first.hands.sigmas[0]
    assert np.isnan(late.hands.grips).all()
    assert np.array_equal(late.pose, REST.pose)


def test_a_closing_hand_has_a_rising_grip():
    grips = [measure_grip(hand_shape(0, grip)) for grip in (0, 0.5, 1)]
    assert np.allclose(grips, (0, 0.5, 1), atol=0.12)


def test_records_carry_the_hands_into_the_wrists_covariance():
    def sent(fields):
        return decode_record(encode_record(0, fields, "world"))

    def observed(hand):
        one = Observation(0, (None,) * 3, keypoints=(np.ones((19, 3)), None, None), hands=seen(hand))
        return observations_from(sent(observations_fields(People.of(0, one), RIG)), RIG).main

    with pytest.raises(MalformedMessage, match="out of range"):
        observed(replace(detection(0), view=3))
    estimate = HandTracker(RIG).apply(REST, observed(detection(2)).hands)
    frame = SkeletonFrame(0, estimate.pose, STANDARD_BODY, 1.0, hands=estimate.hands)
    frame = PeopleReader().skeletons(sent(skeletons_fields(People.of(0, frame)))).main
    assert error(frame) < 0.1
    assert np.allclose(frame.hands.grips, (0.3, np.nan), equal_nan=True)
    left, right = (covariances(frame, f"{side}_wrist", np.eye(3), np.zeros(6))[0, 4, 4] for side in ("left", "right"))
    assert left < 0.1
    assert right == pytest.approx(UNSEEN_ANGLE**2)

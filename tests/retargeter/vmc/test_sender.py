"""The VMC stream as a receiver on loopback sees it, decoded here without the sender's OSC library."""

import socket
import struct

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kinegraph_core.body.hands import Hands, hand_shape
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.model import Body
from kinegraph_core.body.skeleton import JOINT_INDEX, POSE_SIZE
from kinegraph_core.errors import KinegraphError
from kinegraph_core.frames import SkeletonFrame
from retargeter.vmc.sender import VmcSender, parse_address

BODY = Body.of_height(1.6)
POSE = np.random.default_rng(0).uniform(-0.8, 0.8, POSE_SIZE)


def decoded(bundle):
    assert bundle.startswith(b"#bundle\0") and len(bundle) <= 1232
    rest = bundle[16:]
    while rest:
        end = 4 + int.from_bytes(rest[:4], "big")
        message, rest, texts = rest[4:end], rest[end:], []
        while len(texts) < 2 or len(texts) < 2 + texts[1].count("s"):
            texts.append(message[: message.index(0)].decode())
            message = message[len(texts[-1]) // 4 * 4 + 4 :]
        yield *texts, *struct.unpack(">" + texts[1].lstrip(",s"), message)


def received(frame):
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.settimeout(0.2)
        sender = VmcSender(f"127.0.0.1:{receiver.getsockname()[1]}")
        sender.send(frame)
        sender.close()
        messages = []
        with pytest.raises(TimeoutError):
            while True:
                messages += decoded(receiver.recv(65536))
    return messages


def bones_of(frame):
    messages = [message for message in received(frame) if message[0] == "/VMC/Ext/Bone/Pos"]
    assert {message[1] for message in messages} == {",sfffffff"}
    return {message[2]: np.array(message[3:]) for message in messages}


def end_of(bones, chain):
    position, rotation = np.zeros(3), Rotation.identity()
    for name in chain:
        position, rotation = position + rotation.apply(bones[name][:3]), rotation * Rotation.from_quat(bones[name][3:])
    return position


def test_status_time_and_root():
    status, time, root, *bones = received(SkeletonFrame(0, POSE, BODY, 1.0))
    assert status == ("/VMC/Ext/OK", ",iiii", 1, 3, 0, 1)
    assert time[:2] == ("/VMC/Ext/T", ",f")
    assert root == ("/VMC/Ext/Root/Pos", ",sfffffff", "root", 0, 0, 0, 0, 0, 0, 1)
    assert len(bones) == 19


def test_nobody_tracked_sends_no_pose():
    status, _ = received(None)
    assert status[2:] == (1, 3, 0, 0)


@pytest.mark.parametrize(
    ("joint", "chain"),
    [
        ("head", "Hips Spine Chest Neck Head"),
        ("left_wrist", "Hips Spine Chest LeftShoulder LeftUpperArm LeftLowerArm LeftHand"),
        ("right_ankle", "Hips RightUpperLeg RightLowerLeg RightFoot"),
    ],
)
def test_local_transforms_add_up_to_the_joints_in_unity_axes(joint, chain):
    forward, left, up = joint_positions(BODY, POSE)[JOINT_INDEX[joint]]
    bones = bones_of(SkeletonFrame(0, POSE, BODY, 1.0))
    assert end_of(bones, chain.split()) == pytest.approx((-left, up, forward), abs=1e-5)


@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize("grip", [0.0, 7 / 9, 1.0])
def test_only_a_measured_hand_has_fingers(side, grip):
    hands = Hands(np.where(np.arange(2) == side, grip, np.nan), np.zeros(2), np.zeros(2, bool))
    bones = bones_of(SkeletonFrame(0, POSE, BODY, 1.0, hands=hands))
    assert len(bones) == 19 + 15
    forward, left, up = BODY["hand"] * hand_shape(side, grip)[7]
    chain = [f"{('Left', 'Right')[side]}Index{part}" for part in ("Proximal", "Intermediate", "Distal")]
    assert end_of(bones, chain) == pytest.approx((-left, up, forward), abs=1e-5)


def test_a_receiver_may_leave():
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        sender = VmcSender(f"127.0.0.1:{receiver.getsockname()[1]}")
    for _ in range(3):
        sender.send(None)
    sender.close()


def test_addresses():
    assert parse_address("localhost:39539") == ("localhost", 39539)
    assert parse_address("[::1]:1") == ("::1", 1)


@pytest.mark.parametrize("text", ["", "39539", "host", ":1", "host:0", "host:65536", "::1:5", "udp://host:1", "a b:1"])
def test_a_bad_address(text):
    with pytest.raises(KinegraphError, match="HOST:PORT"):
        parse_address(text)

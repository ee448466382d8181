"""The exports for other programs' skeletons: OpenSim's model and humanoid rigs."""

import bvhio
import numpy as np
import pygltflib
import pytest

from kinegraph.offline.results import ResultWriter
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.model import Body
from kinegraph_core.body.opensim_coordinates import opensim_coordinates
from kinegraph_core.body.skeleton import JOINT_INDEX, POSE_INDEX, POSE_SIZE
from kinegraph_core.formats.trc import read_trc
from kinegraph_core.frames import NANOSECONDS, SkeletonFrame
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.sources.take import Take

BODY = Body.of_height(1.6)
POSES = np.random.default_rng(0).uniform(-0.5, 0.5, (5, POSE_SIZE))
SEEN = [1, 2, 4]


@pytest.fixture
def out(tmp_path):
    stamps = [index * NANOSECONDS // 25 for index in range(5)]
    frames = [SkeletonFrame(stamps[index], POSES[index], BODY, 1.0) for index in SEEN]
    ResultWriter(tmp_path, Take(Rig(()), 25.0, (), ()), exports=["opensim", "humanoid"]).write(frames, stamps)
    return tmp_path


def test_the_markers_are_in_metres_with_y_up(out):
    lines = [line.split("\t") for line in (out / "opensim.trc").read_text().splitlines()]
    names = lines[3][2::3]
    sided = ("Shoulder", "Elbow", "Wrist", "Hip", "Knee", "Ankle", "BigToe", "SmallToe", "Heel")
    assert set(names) == {"Hip", "Neck", "Head", "Nose", *(side + name for side in "LR" for name in sided)}
    assert lines[2][4] == "m"
    points = np.array(lines[5:], float)[:, 2:].reshape(len(SEEN), -1, 3)
    x, y, z = joint_positions(BODY, POSES[SEEN])[:, JOINT_INDEX["right_wrist"]].T
    assert points[:, names.index("RWrist")] == pytest.approx(np.c_[x, z, -y], abs=1e-5)
    read_trc(out / "opensim.trc")


def test_the_coordinates_leave_out_frames_without_a_person(out):
    table = np.genfromtxt(out / "opensim.mot", skip_header=6, names=True)
    assert table["time"] == pytest.approx(np.divide(SEEN, 25))
    assert table["knee_angle_l"] == pytest.approx(np.degrees(POSES[SEEN, POSE_INDEX["left_knee_ry"]]), abs=1e-4)


@pytest.mark.parametrize(
    ("component", "coordinate", "change"),
    [
        ("root_ry", "pelvis_tilt", -20),
        ("root_rz", "pelvis_rotation", 20),
        ("left_hip_ry", "hip_flexion_l", -20),
        ("right_hip_ry", "hip_flexion_r", -20),
        ("left_hip_rx", "hip_adduction_l", -20),
        ("right_hip_rx", "hip_adduction_r", 20),
        ("left_ankle_ry", "ankle_angle_l", -20),
        ("right_elbow_rz", "elbow_flex_r", 20),
    ],
)
def test_the_signs_are_opensims(component, coordinate, change):
    poses = np.zeros((2, POSE_SIZE))
    poses[1, POSE_INDEX[component]] = np.radians(20)
    assert np.diff(opensim_coordinates(BODY, poses)[coordinate]) == pytest.approx(change, abs=1)


def test_the_humanoid_bvh_stands_on_the_floor_and_moves_as_the_person(out):
    root = bvhio.readAsHierarchy(str(out / "humanoid.bvh"))
    bones = {joint.Name: joint for joint, _, _ in root.layout()}
    assert (root.Name, [child.Name for child in root.Children]) == ("Root", ["Hips"])
    root.loadRestPose()
    assert bones["LeftFoot"].PositionWorld.y == pytest.approx(BODY["ankle_height"], abs=1e-4)
    root.loadPose(2)
    for bone, joint in (("LeftHand", "left_wrist"), ("RightLowerLeg", "right_knee")):
        expected = joint_positions(BODY, POSES[2])[JOINT_INDEX[joint], [1, 2, 0]]
        assert list(bones[bone].PositionWorld) == pytest.approx(expected, abs=1e-4)


def test_the_humanoid_gltf_has_a_root_bone_on_the_floor(out):
    file = pygltflib.GLTF2().load(str(out / "humanoid.glb"))
    (skin,) = file.skins
    bones = {file.nodes[index].name: file.nodes[index] for index in skin.joints}
    assert file.nodes[skin.skeleton] is bones["Root"]
    assert [file.nodes[index].name for index in bones["Root"].children] == ["Hips"]
    assert file.accessors[skin.inverseBindMatrices].count == len(bones)
    leg = ("Hips", "LeftUpperLeg", "LeftLowerLeg", "LeftFoot", "LeftFootEnd")
    assert sum(bones[name].translation[1] for name in leg) == pytest.approx(0)

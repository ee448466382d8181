"""Each export, read back by a library that shares no code with its writer."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kinegraph.cli import build_parser
from kinegraph.offline.exports import EXPORTS
from kinegraph.offline.results import ResultWriter
from kinegraph_core.body.kinematics import joint_positions, sphere_centres
from kinegraph_core.body.model import Body
from kinegraph_core.body.skeleton import JOINT_NAMES, POSE_SIZE
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.c3d import read_c3d
from kinegraph_core.formats.trc import read_trc
from kinegraph_core.frames import NANOSECONDS, SkeletonFrame
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.sources.take import Take

BODY, FPS = Body.of_height(1.6), 30000 / 1001
TAKE = Take(Rig(()), FPS, (), ())
STAMPS = [round(index * NANOSECONDS / FPS) for index in range(20)]
LOST, HELD = [0, 7, 8], [1, 6, 6]
TOLERANCE = 1e-4


@pytest.fixture
def people(random_poses):
    return random_poses.reshape(2, 20, -1)


@pytest.fixture
def frames(people):
    return [SkeletonFrame(STAMPS[n], people[0, n], BODY, 1.0, people[1, n]) for n in range(20) if n not in LOST]


@pytest.fixture
def out(tmp_path, frames):
    ResultWriter(tmp_path / "é x", TAKE, exports=EXPORTS).write(frames, STAMPS)
    return tmp_path / "é x"


def with_gaps(poses):
    points = joint_positions(BODY, poses)
    points[LOST] = np.nan
    return points


def test_c3d(out, people):
    ezc3d = pytest.importorskip("ezc3d")
    for name, poses in zip(EXPORTS["c3d"], people, strict=True):
        file = ezc3d.c3d(str(out / name))
        point = file["parameters"]["POINT"]
        assert (tuple(point["LABELS"]["value"]), point["UNITS"]["value"]) == (JOINT_NAMES, ["mm"])
        assert point["RATE"]["value"][0] == pytest.approx(FPS)
        np.testing.assert_allclose(file["data"]["points"][:3].T / 1000, with_gaps(poses), atol=TOLERANCE)


def test_trc(out, people):
    trc = pytest.importorskip("trc")
    for name, poses in zip(EXPORTS["trc"], people, strict=True):
        file = trc.TRCData()
        file.load(str(out / name))
        assert (tuple(file["Markers"]), file["Units"], file["NumFrames"]) == (JOINT_NAMES, "mm", 20)
        forward, up, right = np.array([file[joint] for joint in JOINT_NAMES]).T / 1000
        np.testing.assert_allclose(np.dstack([forward, -right, up]), with_gaps(poses), atol=TOLERANCE)
        np.testing.assert_allclose(file["Time"], np.arange(20) / FPS, atol=1e-6)


def test_our_readers_take_the_points_back(tmp_path):
    poses = np.zeros((20, POSE_SIZE))
    poses[:, :3] = np.linspace((0, 1, 0.9), (1, 2, 0.9), 20)
    frames = [SkeletonFrame(stamp, pose, BODY, 1.0) for stamp, pose in zip(STAMPS, poses, strict=True)]
    ResultWriter(tmp_path, TAKE, exports=["c3d", "trc"]).write(frames, STAMPS)
    for recording in (read_c3d(tmp_path / "motion.c3d"), read_trc(tmp_path / "motion.trc")):
        np.testing.assert_allclose(recording.points, joint_positions(BODY, poses), atol=TOLERANCE)


def test_glb_moves_the_joints_and_the_skin(out, people):
    file = pytest.importorskip("pygltflib").GLTF2().load(str(out / "motion.glb"))

    def array(index):
        accessor = file.accessors[index]
        view = file.bufferViews[accessor.bufferView]
        data = file.binary_blob()[view.byteOffset :][: view.byteLength]
        return np.frombuffer(data, {5121: "u1", 5126: "<f4"}[accessor.componentType]).reshape(accessor.count, -1)

    (animation,) = file.animations
    curves = {(c.target.node, c.target.path): array(animation.samplers[c.sampler].output) for c in animation.channels}
    np.testing.assert_allclose(array(animation.samplers[0].input)[:, 0], np.arange(20) / FPS, atol=1e-6)
    world = {}

    def place(index, above):
        local = np.tile(np.eye(4), (20, 1, 1))
        local[:, :3, :3] = Rotation.from_quat(np.array(curves.get((index, "rotation"), (0, 0, 0, 1)))).as_matrix()
        local[:, :3, 3] = curves.get((index, "translation"), file.nodes[index].translation or 0)
        world[index] = above @ local
        for child in file.nodes[index].children:
            place(child, world[index])

    for root in file.scenes[0].nodes:
        place(root, np.eye(4))
    people[:, LOST] = people[:, HELD]
    for node, poses in zip((node for node in file.nodes if node.skin is not None), people, strict=True):
        skin, attributes = file.skins[node.skin], file.meshes[node.mesh].primitives[0].attributes
        joints = np.stack([world[index] for index in skin.joints], axis=1)
        np.testing.assert_allclose(joints[..., [2, 0, 1], 3], joint_positions(BODY, poses), atol=TOLERANCE)
        rest = array(attributes.POSITION)
        np.testing.assert_allclose([rest[:, 1].min(), rest[:, 1].max()], [0, 1.6], atol=0.005)
        carriers = (joints[3] @ array(skin.inverseBindMatrices).reshape(-1, 4, 4).swapaxes(1, 2))[
            array(attributes.JOINTS_0)[:, 0]
        ]
        posed = (np.einsum("vij,vj->vi", carriers[:, :3, :3], rest) + carriers[:, :3, 3])[:, [2, 0, 1]]
        off_surface = np.linalg.norm(posed[:, None] - sphere_centres(BODY, poses[3]), axis=2) - BODY.radii
        assert np.abs(off_surface).min(axis=1).max() < TOLERANCE


def test_angles_agree_with_the_joints_positions(out, people):
    for name, poses in zip(EXPORTS["angles"], people, strict=True):
        table = np.genfromtxt(out / name, delimiter=",", names=True)
        points = dict(zip(JOINT_NAMES, with_gaps(poses).swapaxes(0, 1), strict=True))
        for side in ("left", "right"):
            for chain in (("hip", "knee", "ankle"), ("shoulder", "elbow", "wrist")):
                upper, lower = np.diff([points[f"{side}_{part}"] for part in chain], axis=0)
                bend = np.arctan2(np.linalg.norm(np.cross(upper, lower), axis=1), (upper * lower).sum(axis=1))
                np.testing.assert_allclose(np.abs(table[f"{side}_{chain[1]}_flexion"]), np.degrees(bend), atol=1e-3)


def test_a_failed_export_replaces_nothing(out, frames, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    before = {path: path.read_bytes() for path in out.iterdir()}
    monkeypatch.setattr("kinegraph_core.formats.angles_csv.write_angles_csv", full_disk)
    with pytest.raises(KinegraphError, match="No space left"):
        ResultWriter(out, TAKE, exports=EXPORTS).write(frames[5:], STAMPS)
    assert {path: path.read_bytes() for path in out.iterdir()} == before


def test_an_export_never_replaces_the_source(tmp_path):
    with pytest.raises(KinegraphError, match="would replace the source"):
        ResultWriter(tmp_path, TAKE, exports=["c3d"], source=tmp_path / "motion.c3d")


def test_the_flag():
    def parsed(*words):
        return build_parser().parse_args(["track", "take", "--out", "out", *words]).export

    assert parsed("--export", "glTF, trc", "--export", "c3d") == ["glb", "trc", "c3d"]
    assert (parsed(), parsed("--export", "all")) == ([], list(EXPORTS))
    with pytest.raises(KinegraphError, match="'fbx' is not all, or some of bvh, glb"):
        parsed("--export", "fbx")

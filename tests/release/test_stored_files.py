"""Results, models and settings files from the release open with the values that they held."""

import json
import shutil
import tomllib

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import kinegraph
from kinegraph.cli import main
from kinegraph_core.body.keypoints import KEYPOINT_INDEX
from kinegraph_core.config import LibraryConfig
from kinegraph_core.formats.calibration import read_calibration
from kinegraph_core.formats.marks import read_marks, write_marks
from kinegraph_core.formats.rig_file import read_rig_file
from kinegraph_core.motion.library import load_library
from motion_graph.graph.transitions_file import read_transitions

LIMB_JOINTS = [
    f"{side}_{joint}" for side in ("left", "right") for joint in ("shoulder", "elbow", "wrist", "hip", "knee", "ankle")
]


def points_in(path, names):
    """(frames, names, 3), from a table of joints or markers."""
    table = np.genfromtxt(path, delimiter=",", names=True)
    return np.stack([np.transpose([table[f"{name}_{axis}"] for axis in "xyz"]) for name in names], axis=1)


def mean_distance(first, second, names=LIMB_JOINTS):
    """In metres."""
    return np.linalg.norm(points_in(first, names) - points_in(second, names), axis=-1).mean()


def figures_of(result, truth, out, *options):
    assert main(["evaluate", str(result), "--truth", str(truth), "--out", str(out), *options]) == 0
    return json.loads((out / "evaluation.json").read_text())["results"][0]["figures"]


def library_of(stored, mapping=None):
    return load_library(LibraryConfig(motions=(stored / "motions",), partner=(stored / "partner",), mapping=mapping))


@pytest.mark.parametrize(
    ("result", "truth"),
    [
        (".", "motion.c3d"),
        (".", "motion.trc"),
        (".", "motion.bvh"),
        ("partner.c3d", "partner.trc"),
        ("partner.c3d", "partner.bvh"),
    ],
)
def test_the_files_of_a_result_agree(stored, tmp_path, result, truth):
    options = ["--mapping", str(tmp_path / "metres.txt")] * truth.endswith(".bvh")
    (tmp_path / "metres.txt").write_text("unit = m\n")
    figures = figures_of(stored / "result" / result, stored / "result" / truth, tmp_path, *options)
    assert (figures["frames"], figures["coverage"]) == (20, 1)
    assert figures["absolute_mm"] < 1


def test_a_result_joins_a_library(stored, tmp_path):
    folders = [str(tmp_path / "motions"), "--partner", str(tmp_path / "partner")]
    assert main(["motions", "add", str(stored / "result"), *folders]) == 0
    for folder, name in (("motions", "motion.c3d"), ("partner", "partner.c3d")):
        (clip,) = (tmp_path / folder).glob("*.bvh")
        figures = figures_of(stored / "result" / name, clip, tmp_path)
        assert figures["frames"] == 20 and figures["aligned_mm"] < 20


@pytest.mark.parametrize(("method", "cameras"), [("features", "cam0,cam1,cam2"), ("voxels", None)])
def test_a_model_tracks_as_it_did(stored, tmp_path, method, cameras):
    model, motions = stored / f"{method}.npz", stored / "motions"
    before = model.read_bytes()
    kinegraph.track(stored / "take", tmp_path, method=method, cameras=cameras, motions=motions, model=model)
    assert mean_distance(tmp_path / "joints.csv", stored / f"{method}_joints.csv") < 0.03
    assert model.read_bytes() == before


def track_markers(stored, out, performer):
    options = {"motions": stored / "motions", "marker_set": stored / "marker_set.toml", "performer": performer}
    return kinegraph.track(stored / "markers.trc", out, **options)


def test_a_marker_set_and_its_performer_track_as_they_did(stored, tmp_path):
    before, then = (stored / "performer.toml").read_text(), stored / "marker_result"
    track_markers(stored, tmp_path, stored / "performer.toml")
    names = list(tomllib.loads((stored / "marker_set.toml").read_text()))
    assert (tmp_path / "markers.csv").read_text().split()[0] == (then / "markers.csv").read_text().split()[0]
    assert mean_distance(tmp_path / "markers.csv", then / "markers.csv", names) < 1e-3
    assert mean_distance(tmp_path / "joints.csv", then / "joints.csv") < 0.02
    assert (stored / "performer.toml").read_text() == before


def test_the_body_comes_from_the_performer_file(stored, tmp_path):
    # No measurement would find a thigh of this length.
    text = (stored / "performer.toml").read_text().replace("thigh = 0.37579", "thigh = 0.42")
    (tmp_path / "performer.toml").write_text(text)
    joints = track_markers(stored, tmp_path, tmp_path / "performer.toml").joints
    bones = [("hip", "knee"), ("knee", "ankle"), ("shoulder", "elbow"), ("elbow", "wrist")]
    lengths = [np.linalg.norm(joints[f"left_{a}"] - joints[f"left_{b}"], axis=1).mean() for a, b in bones]
    assert lengths == pytest.approx([0.42, 0.41338, 0.25501, 0.23275], abs=1e-3)


def test_marks_keep_every_kind_of_line(stored, tmp_path):
    marks, wrist = read_marks(stored / "cam0.marks"), KEYPOINT_INDEX["right_wrist"]
    assert marks.joints == {2: {KEYPOINT_INDEX["left_knee"]: (105.3, 85.2)}, **{n: {wrist: None} for n in (5, 6, 7)}}
    assert [(key.frame, str(key)) for key in marks.key_times] == [(4, "left toe_off"), (9, "left heel_strike")]
    assert [(moment.frame, moment.clip, moment.seconds) for moment in marks.moments] == [(12, "dance_1", 1.25)]
    write_marks(tmp_path / "saved.marks", marks)
    then, now = (path.read_text().splitlines()[1:] for path in (stored / "cam0.marks", tmp_path / "saved.marks"))
    assert now == then


def test_a_rig_file_keeps_every_key(stored):
    rig = read_rig_file(stored / "rig.toml")
    assert (rig.calibration, rig.background) == (stored / "take/calibration.toml", stored / "take/background")
    assert (rig.world_frame, rig.background_delay) == ("map", 2)
    usb, phone, head = rig.feeds
    assert (usb.name, usb.device, usb.size, usb.fps) == ("cam0", "/dev/video2", (192, 144), 15)
    assert (phone.url, phone.rotation, phone.latency, phone.host) == ("http://127.0.0.1:8080/video", 180, 0.15, "east")
    assert (head.topic, head.camera_info, head.frame) == ("/head/image_raw", "/head/info", "head_optical")


def test_a_calibration_keeps_its_intrinsics_and_extrinsics(stored):
    path = stored / "take" / "calibration.toml"
    tables = [table for table in tomllib.loads(path.read_text()).values() if "matrix" in table]
    assert len(tables) == 4
    for camera, table in zip(read_calibration(path), tables, strict=True):
        assert (camera.name, list(camera.size), camera.fisheye) == (table["name"], table["size"], False)
        assert camera.matrix == pytest.approx(np.array(table["matrix"]))
        assert camera.distortion[:5] == pytest.approx(table["distortions"])
        assert camera.rotation == pytest.approx(Rotation.from_rotvec(table["rotation"]).as_matrix())
        assert camera.translation == pytest.approx(table["translation"])


def test_a_library_keeps_its_clips_and_partners(stored):
    library = library_of(stored)
    assert library.names == ("dance_1", "walk_1") and list(library.starts) == [0, 117, 234]
    assert library.poses[150, :6] == pytest.approx([2.2835, 0.0009, 0.8606, 0.0432, 0.0544, 0.0913], abs=1e-3)
    assert library.partner[150, :6] == pytest.approx([2.2859, 0.9009, 0.8604, 0.0457, 0.0547, 0.0964], abs=1e-3)


def test_a_mapping_holds_by_option_and_beside_the_motions(stored, tmp_path):
    for folder in ("motions", "partner"):
        shutil.copytree(stored / folder, tmp_path / folder)
        shutil.copy(stored / "mapping.txt", tmp_path / folder / "kinegraph_mapping.txt")
    # 26 of each file's 30 frames, at 30 fps in place of 15.
    for library in (library_of(stored, stored / "mapping.txt"), library_of(tmp_path)):
        assert list(library.starts) == [0, 51, 102]


def test_transitions_join_the_frames_that_they_did(stored):
    library = library_of(stored)
    assert library.nodes[read_transitions(stored / "transitions.csv", library)].tolist() == [[60, 141], [213, 12]]

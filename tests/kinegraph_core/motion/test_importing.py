import re

import numpy as np
import pytest

from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.config import LibraryConfig
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.bvh_export import write_bvh
from kinegraph_core.formats.motion_mapping import BESIDE_NAME, read_mapping
from kinegraph_core.motion.importing import import_motion, load_clip
from kinegraph_core.motion.library import load_library
from mangling import check_mangled, respellings

MAPPING = "# rig\nleft_wrist = main gauche\nup = y\nfps = 30\nskip = 2\nunit = mm\nrest = pose\nrotation_order = zxy\n"


@pytest.fixture(scope="module")
def poses(bvh_library):
    return load_clip(bvh_library[0] / "dance_0.bvh").poses[60:90]


@pytest.fixture
def path(tmp_path, poses):
    write_bvh(tmp_path / "a.bvh", STANDARD_BODY, poses, 60)
    return tmp_path / "a.bvh"


def rewrite(path, pattern, new):
    path.write_text(re.sub(pattern, new, path.read_text()))


def mapped(path, text):
    (path.parent / "mapping.txt").write_text(text)
    return load_clip(path, mapping_file=path.parent / "mapping.txt")


def test_a_mapping_names_what_cannot_be_detected(path):
    expected = load_clip(path).poses
    rewrite(path, "left_wrist", "main gauche")
    rewrite(path, "left_elbow", "coude")
    with pytest.raises(KinegraphError, match=r"left hand.*--mapping"):
        load_clip(path)
    np.testing.assert_allclose(mapped(path, "left_wrist = Main Gauche").poses, expected)
    with pytest.raises(KinegraphError, match="no joint 'patte'"):
        mapped(path, "left_wrist = patte")


def test_a_mapping_overrides_rate_start_unit_and_axis(path):
    plain, unit = load_clip(path), import_motion(path).retargeted.scale
    clip = mapped(path, f"fps = 30\nskip = 5\nunit = {2 * unit}")
    assert clip.fps == 30
    np.testing.assert_allclose(clip.poses[:, :2], 2 * plain.poses[5:, :2], atol=1e-4)
    assert np.linalg.norm(mapped(path, "up = -y").poses[:, 3:6], axis=1).min() > 2.5


def test_a_mapping_overrides_the_order_of_rotations(path):
    head, rows = path.read_text().split("Frame Time:")
    reordered = mapped(path, "rotation_order = xyz").poses
    assert np.abs(reordered - load_clip(path).poses).max() > 0.1
    values = np.loadtxt(rows.split("\n")[1:])
    orders = ["".join(own) for own in re.findall(r"(\w)rotation (\w)rotation (\w)rotation", head)]
    columns = [0, 1, 2, *(3 + 3 * i + order.index(axis) for i, order in enumerate(orders) for axis in "XYZ")]
    head = re.sub(r"\wrotation \wrotation \wrotation", "Xrotation Yrotation Zrotation", head)
    np.savetxt(path, values[:, columns], header=f"{head}Frame Time: 0.0166667", comments="")
    np.testing.assert_allclose(load_clip(path).poses, reordered)


def test_a_library_follows_its_mappings(path, tmp_path):
    def frames(**options):
        return len(load_library(LibraryConfig(motions=(path,), **options)).poses)

    (tmp_path / "m.txt").write_text("skip = 10")
    assert (frames(), frames(mapping=tmp_path / "m.txt")) == (30, 20)
    (tmp_path / BESIDE_NAME).write_text("skip = 20")
    assert frames() == 10


def test_a_t_pose_that_is_held_is_dropped(path, poses):
    write_bvh(path, STANDARD_BODY, np.vstack([np.zeros((60, POSE_SIZE)), poses]), 60)
    assert import_motion(path).first == 60


def test_a_performer_who_lies_down_throughout_stays_lying(path):
    lying = np.zeros((5, POSE_SIZE))
    lying[:, :5] = (2.0, 0.0, 0.11, 0.0, np.pi / 2)
    write_bvh(path, STANDARD_BODY, lying, 60)
    np.testing.assert_allclose(load_clip(path).poses[:, 3:6], lying[:, 3:6], atol=1e-4)


def test_a_performer_who_is_pinned_to_the_origin_stays_upright(path):
    # The rest pose has y up and the motion z, and nothing shows where the floor is.
    pinned = np.zeros((5, POSE_SIZE))
    pinned[:, 4] = np.pi / 2
    write_bvh(path, STANDARD_BODY, pinned, 60)
    assert import_motion(path).retargeted.up == "z"


def test_sides_that_are_named_the_wrong_way_round_are_exchanged(path):
    expected = load_clip(path).poses
    rewrite(path, "left|right", lambda side: {"left": "right", "right": "left"}[side[0]])
    np.testing.assert_allclose(load_clip(path).poses, expected)


def test_a_public_copy_of_cmu_salsa_gets_its_true_rate(shared, tmp_path):
    for name, fps in (("60_01.bvh", 60), ("02_01.bvh", 120)):
        (tmp_path / name).write_bytes((shared / "formats/02_01.bvh").read_bytes())
        assert load_clip(tmp_path / name).fps == fps


def test_a_file_gives_the_same_however_it_is_saved(path):
    text, expected = path.read_text(), load_clip(path).poses
    for data in (*respellings(text).values(), text.upper().encode(), text.replace(" ", "\t").encode()):
        path.write_bytes(data)
        np.testing.assert_array_equal(load_clip(path).poses, expected)


@pytest.mark.filterwarnings("error")
def test_mangled_motion_is_refused_or_finite(path, poses):
    write_bvh(path, STANDARD_BODY, poses[:3], 60)
    assert all(np.isfinite(clip.poses).all() for clip in check_mangled(load_clip, path, path.read_bytes(), 150))


def test_a_mapping_is_read_however_it_is_saved_and_refused_if_mangled(tmp_path):
    (file := tmp_path / "é m.txt").write_text(MAPPING)
    expected = read_mapping(file)
    assert (expected.unit, expected.joints) == (0.001, {"left_wrist": "main gauche"})
    shouted = MAPPING.upper().replace("MAIN GAUCHE", '"main gauche"').replace(" ", "\t")
    for data in (*respellings(MAPPING).values(), shouted.encode()):
        file.write_bytes(data)
        assert read_mapping(file) == expected
    check_mangled(read_mapping, file, MAPPING, 200)

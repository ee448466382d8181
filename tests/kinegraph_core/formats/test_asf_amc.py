import numpy as np
import pytest

from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.asf_amc import read_amc
from kinegraph_core.motion.importing import load_clip
from mangling import check_mangled, respellings

ASF = """:units
  angle deg
:root
  order TX TY TZ RX RY RZ
  axis XYZ
:bonedata
  begin
    name arm
    direction 0 1 0
    length 2
    axis 0 90 0 XYZ
    dof rx
    limits (-10.0 170.0)
  end
:hierarchy
  begin
    root arm
  end
"""
AMC = ":FULLY-SPECIFIED\n:DEGREES\n1\nroot 0 0 0 0 0 0\narm 0\n2\nroot 5 0 0 0 90 0\narm 90\n"
SPELLINGS = [*respellings("").keys(), "tabs", "case"]


def read(folder, asf=ASF, amc=AMC):
    for name, data in (("é 1.ASF", asf), ("é 1_walk.amc", amc)):
        (folder / name).write_bytes(data.encode() if isinstance(data, str) else data)
    return read_amc(folder / "é 1_walk.amc")


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_bone_turns_about_its_own_axes(tmp_path, spelling):
    texts = [respellings(text) | {"tabs": text.replace(" ", "\t"), "case": text.swapcase()} for text in (ASF, AMC)]
    motion = read(tmp_path, *(own[spelling] for own in texts))
    np.testing.assert_allclose(motion.world_frames()[0][-1], [(0, 2, 0), (5, 0, -2)], atol=1e-9)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("arm 90\n", "", "frame 2 is cut short"),
        ("arm 90", "arm 90\nleg 1", "the skeleton lacks"),
        ("root arm", "root arm\narm arm", "twice"),
        (":hierarchy", "", "no :hierarchy"),
    ],
)
def test_what_is_wrong_is_named(tmp_path, old, new, cause):
    with pytest.raises(KinegraphError, match=cause):
        read(tmp_path, ASF.replace(old, new), AMC.replace(old, new))


def test_the_skeleton_of_another_subject_is_not_taken(tmp_path):
    (tmp_path / "02.asf").write_text(ASF)
    (tmp_path / "16_15.amc").write_text(AMC)
    with pytest.raises(KinegraphError, match=r"lacks its skeleton.*16\.asf"):
        read_amc(tmp_path / "16_15.amc")


@pytest.mark.parametrize(("name", "text"), [("é 1.ASF", ASF), ("é 1_walk.amc", AMC)], ids=["asf", "amc"])
def test_mangled_files_are_refused_or_finite(tmp_path, name, text):
    read(tmp_path)
    for motion in check_mangled(lambda _: read_amc(tmp_path / "é 1_walk.amc"), tmp_path / name, text, 200):
        assert np.isfinite(motion.world_frames()[0]).all()


@pytest.mark.parametrize("take", ["02_01", "16_15"])
def test_cmu_files_give_what_their_bvh_twins_do(shared, take):
    own, twin = (load_clip(shared / f"formats/{take}.{suffix}").poses for suffix in ("amc", "bvh"))
    np.testing.assert_allclose(joint_positions(STANDARD_BODY, own), joint_positions(STANDARD_BODY, twin), atol=1e-4)

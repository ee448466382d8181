import numpy as np
import pytest

from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.bvh import read_bvh

ARM = """HIERARCHY
ROOT upper arm
{
  OFFSET 0 0 0
  CHANNELS 6 Xposition Yposition Zposition Zrotation Xrotation Yrotation
  JOINT forearm
  {
    OFFSET 2 0 0
    CHANNELS 1 Yrotation
    End Site
    {
      OFFSET 1 0 0
    }
  }
}
MOTION
Frames: 2
Frame Time: 0.0333333
0 0 0 0 0 0 0
5 0 0 90 90 0 90
"""


def read(tmp_path, text):
    (tmp_path / "arm.bvh").write_text(text)
    return read_bvh(tmp_path / "arm.bvh")


@pytest.mark.parametrize(
    "text",
    [ARM, ARM.lower(), ARM.replace(" ", "\t"), ARM.replace("\n", "\r\n\r\n"), ARM.replace("\n  {", "{")],
    ids=["plain", "lower case", "tabs", "blank lines", "braces"],
)
def test_rotations_apply_in_the_order_of_the_channels(tmp_path, text):
    motion = read(tmp_path, text)
    assert [joint.name for joint in motion.joints[:2]] == ["upper arm", "forearm"]
    assert motion.fps == 30
    positions, _ = motion.world_frames()
    np.testing.assert_allclose(positions[:, 0], motion.rest_positions())
    np.testing.assert_allclose(positions[:, 1], [(5, 0, 0), (5, 2, 0), (4, 2, 0)], atol=1e-9)


def test_a_broadcast_rate_is_not_rounded(tmp_path):
    assert read(tmp_path, ARM.replace("0.0333333", "0.0333667")).fps == pytest.approx(29.97, abs=1e-3)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (ARM, "", "no MOTION section"),
        ("Frames: 2", "Frames: 3", "declares 3 frames"),
        ("90 0 90", "90", "cut short"),
        ("90 0 90", "90 0 nan", "not finite"),
        ("90 0 90", "90 0 9,5", "no number"),
        ("0.0333333", "0", "frame time"),
        ("Frames: 2", "Frames: 999999999", "more than 432000 frames"),
        ("MOTION", "ROOT other { OFFSET 0 0 0 CHANNELS 0 } MOTION", "several skeletons"),
        pytest.param("JOINT", "End Site { OFFSET 0 0 0 }" * 1000 + "JOINT", "1000 joints", id="wide"),
        pytest.param("JOINT", "JOINT a { OFFSET 0 0 0 CHANNELS 0 " * 100 + "}" * 100 + "JOINT", "100 deep", id="deep"),
        ("OFFSET 2 0 0", "OFFSET 2 0", "where a number belongs"),
        ("1 Yrotation", "1 Wrotation", "unknown or repeated channels"),
        ("}\nMOTION", "MOTION", "hierarchy is cut short"),
        ("}\nMOTION", "}}\nMOTION", "out of place"),
    ],
)
def test_a_malformed_file_gets_one_line_with_the_cause(tmp_path, old, new, cause):
    with pytest.raises(KinegraphError, match=rf"arm\.bvh.*{cause}") as error:
        read(tmp_path, ARM.replace(old, new))
    assert "\n" not in str(error.value)

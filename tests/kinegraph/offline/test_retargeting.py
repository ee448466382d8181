import numpy as np
import pytest

import robots
from kinegraph.cli import main
from kinegraph.offline.retargeting import read_result
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.formats.bvh_export import write_bvh
from kinegraph_core.formats.joints_csv import write_joints_csv
from kinegraph_core.formats.video import probe_video


@pytest.fixture
def result(tmp_path):
    """Twenty frames from the third second on, of which two show nobody."""
    frames = robots.dance(20)
    write_bvh(tmp_path / "motion.bvh", frames[0].body, np.array([frame.pose for frame in frames]), 30.0)
    write_joints_csv(tmp_path / "joints.csv", 2 + np.arange(20) / 30, [*frames[:8], None, None, *frames[10:]])
    (tmp_path / "robot.urdf").write_text(robots.humanoid())
    return tmp_path


def test_a_result_is_read_back_with_its_own_body_and_its_gaps(result):
    read, last = read_result(result), robots.dance(20)[-1]
    assert [one.main is None for one in read] == [n in (8, 9) for n in range(20)]
    joints = joint_positions(read[-1].main.body, read[-1].main.pose)
    assert joints == pytest.approx(joint_positions(last.body, last.pose), abs=1e-4)


@pytest.mark.parametrize(("name", "start"), [(".", 2.0), ("motion.bvh", 0.0)])
def test_retarget_writes_the_table_and_a_preview_and_says_what_it_matched(result, name, start, capsys):
    arguments = ["retarget", result / name, "--target", result / "robot.urdf", "--out", result / "out", "--preview"]
    assert main(list(map(str, arguments))) == 0
    assert "left leg: n3, n5, n6" in capsys.readouterr().out
    table = np.genfromtxt(result / "out/robot.csv", delimiter=",", names=True)
    assert table.dtype.names[:5] == ("time", "base_x", "base_y", "base_z", "base_qx") and "j5" in table.dtype.names
    assert len(table) == probe_video(result / "out/preview.mp4").frames == 20 and table["time"][0] == start

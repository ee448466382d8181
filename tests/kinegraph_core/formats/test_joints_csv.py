import csv

import pytest

from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.skeleton import JOINT_INDEX
from kinegraph_core.formats.joints_csv import write_joints_csv
from kinegraph_core.frames import SkeletonFrame
from reported_take import reported


def test_rows_hold_world_positions_and_are_empty_where_nobody_is_seen(tmp_path, random_poses):
    frame = SkeletonFrame(0, random_poses[0], STANDARD_BODY, 0.75, bridged=True)
    write_joints_csv(tmp_path / "joints.csv", [0.0, 0.04], [None, frame])
    empty, full = csv.DictReader((tmp_path / "joints.csv").read_text().splitlines())
    assert float(empty.pop("time")) == 0 and set(empty.values()) == {""}
    expected = joint_positions(STANDARD_BODY, frame.pose)[JOINT_INDEX["right_wrist"]]
    assert [float(full[f"right_wrist_{axis}"]) for axis in "xyz"] == pytest.approx(expected, abs=1e-5)
    assert [float(full[name]) for name in ("time", "confidence", "bridged")] == [0.04, 0.75, 1]


def test_sigmas_follow_the_other_columns(tmp_path):
    write_joints_csv(tmp_path / "joints.csv", [0.0], [reported(0, hidden=("left_knee",))])
    (row,) = csv.DictReader((tmp_path / "joints.csv").read_text().splitlines())
    assert list(row)[-25:] == ["bridged", *(f"{joint}_sigma" for joint in JOINT_INDEX)]
    assert (float(row["left_knee_sigma"]), float(row["right_knee_sigma"])) == (0.18, 0.016)

import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

from kinegraph_core.body.joint_angles import joint_angles
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.skeleton import JOINT_INDEX

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"


@pytest.fixture
def output_of(monkeypatch, capsys):
    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return capsys.readouterr().out

    return run


def test_every_example_has_a_test():
    """The nodes' tests share a graph with others."""
    live = (Path(__file__).parent / "kinegraph" / "live" / "test_supervisor.py").read_text()
    tests = globals().keys() | set(re.findall(r"def (test_\w+)", live))
    assert {f"test_{path.stem}" for path in EXAMPLES.glob("*.py")} <= tests


def test_track_take(output_of, filmed_take, tmp_path):
    output = output_of("track_take.py", filmed_take.folder, tmp_path)
    most = float(re.search(r"left_knee_flexion: \S+ to (\S+)", output)[1])
    assert most == pytest.approx(joint_angles(filmed_take.poses)["left_knee_flexion"].max(), abs=10)
    assert (tmp_path / "motion.glb").is_file()


def test_stream_videos(output_of, filmed_take):
    output = output_of("stream_videos.py", filmed_take.folder)
    wrists = np.array(re.findall(r"at (\S+) (\S+) (\S+) m", output), float)
    true = joint_positions(filmed_take.body, filmed_take.poses)[:, JOINT_INDEX["left_wrist"]]
    assert np.linalg.norm(wrists - true, axis=1).mean() < 0.04
    assert "left_foot" in output and "right_foot" in output

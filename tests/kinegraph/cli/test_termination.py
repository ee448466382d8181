import os
import signal

import numpy as np

import robots
from kinegraph.cli import main
from kinegraph.offline import retargeting
from kinegraph_core.formats.bvh_export import write_bvh


def test_sigterm_while_results_are_written_leaves_no_unfinished_file(tmp_path, monkeypatch):
    frames, before = robots.dance(3), signal.getsignal(signal.SIGTERM)
    write_bvh(tmp_path / "motion.bvh", frames[0].body, np.array([frame.pose for frame in frames]), 30.0)
    (tmp_path / "robot.urdf").write_text(robots.arm())
    monkeypatch.setattr(retargeting, "write_preview", lambda *_: os.kill(os.getpid(), signal.SIGTERM))
    monkeypatch.chdir(tmp_path)
    assert main(["retarget", "motion.bvh", "--target", "robot.urdf", "--out", "out", "--preview"]) == 143
    assert not list((tmp_path / "out").iterdir()) and signal.getsignal(signal.SIGTERM) == before

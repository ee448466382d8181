"""What was corrected in a calibration is said once for each use of it."""

import os
import shutil
import subprocess
import sys

import pytest

from kinegraph.live.graph import describe_graph
from kinegraph_core.config import SourceConfig
from kinegraph_core.formats.calibration import write_calibration
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.settings import Settings
from kinegraph_ros.sources import open_source

NOTICE = "is in millimetres"


@pytest.fixture
def take(filmed_take, tmp_path):
    """Its calibration is in millimetres, and does not say so."""
    folder = shutil.copytree(filmed_take.folder, tmp_path / "take")
    rig = Rig(tuple(camera.moved(camera.rotation, 1000 * camera.position) for camera in filmed_take.rig))
    write_calibration(folder / "calibration.toml", rig)
    return folder


def test_each_opening_in_one_process_gives_the_notice(take, caplog):
    for _ in range(2):
        open_source(SourceConfig(take))
    assert caplog.text.count(NOTICE) == 2


def test_a_graph_that_is_spread_over_hosts_gives_it_once_and_leaves_the_environment_alone(take, caplog):
    cameras = "".join(f'[[camera]]\nname = "cam{n}"\ntopic = "/cam{n}/raw"\n' for n in range(3))
    (take / "rig.toml").write_text(f'calibration = "calibration.toml"\n{cameras}host = "attic"\n')
    before = dict(os.environ)
    for count in (1, 2):
        describe_graph(Settings(take / "rig.toml"))
        assert caplog.text.count(NOTICE) == count
    assert dict(os.environ) == before


@pytest.mark.live
def test_the_nodes_of_a_live_graph_do_not_repeat_it(take, bvh_library, tmp_path):
    pytest.importorskip("rclpy", reason="needs ROS 2")
    command = [sys.executable, "-m", "kinegraph", "run", take, "--motions", bvh_library[0], "--viewer", "none"]
    environment = {**os.environ, "ROS_LOG_DIR": str(tmp_path / "log")}
    run = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300, check=False)
    assert (run.returncode, run.stderr.count(NOTICE)) == (0, 1), run.stderr

"""`kinegraph run 99`, on a device that tests/v4l2_shim.c plays."""

import shutil
import subprocess
from pathlib import Path

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from kinegraph.cli import main
from kinegraph.launch_arguments import parse_launch_arguments
from kinegraph_core.sources.live_rig import webcam_device
from watched_graph import RUN, watched_graph


def test_a_number_is_a_webcam_unless_a_take_has_that_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert webcam_device(parse_launch_arguments({"source": "0"})[0].source) == "/dev/video0"
    assert webcam_device(Path("/dev/video2")) == "/dev/video2"
    Path("0").mkdir()
    assert webcam_device(Path("0")) is None


@pytest.mark.parametrize(("line", "remedy"), [("run 999", "Plug it in"), ("track 999 --out out", "kinegraph run 999")])
def test_a_mistake_gets_one_line(capsys, line, remedy):
    assert main(line.split()) == 2
    (said,) = capsys.readouterr().err.splitlines()
    assert remedy in said


@pytest.mark.live
def test_a_webcam_runs_with_no_rig_file_and_no_background(model_file, bvh_library, tmp_path):
    if not (shutil.which("gcc") and Path("/usr/include/linux/videodev2.h").exists()):
        pytest.skip("needs gcc and Linux's headers")
    shim, device = tmp_path / "shim.so", tmp_path / "webcam.v4l2"
    subprocess.run(["gcc", "-shared", "-fPIC", "-o", shim, Path(__file__).parents[2] / "v4l2_shim.c"], check=True)
    device.write_bytes(bytes(4 * 8192))
    command = ["env", f"LD_PRELOAD={shim}", f"V4L2_SHIM_DEVICE={device}", *RUN, "99", "--motions", bvh_library[0]]
    with watched_graph(command, tmp_path) as graph:
        # Nobody is in view, so all that /tf holds is the guessed camera.
        assert graph.next_poses(30)[-1].pelvis == pytest.approx((4, 0, 1.5))
    said = graph.log.read_text()
    assert "Method: fusion, the default for one camera." in said and "background" not in said

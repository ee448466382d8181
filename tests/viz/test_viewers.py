import json
import os
import subprocess
from pathlib import Path

import pytest

from kinegraph_core.errors import KinegraphError
from viz.rviz.config import SHIPPED_CAMERAS, rviz_config
from viz.viewers import choose_viewer, rerun_viewer


@pytest.fixture
def no_display(monkeypatch, tmp_path):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))


def test_auto_is_rviz_else_rerun_and_none_without_a_display(no_display, monkeypatch, tmp_path):
    pytest.importorskip("rerun")
    assert choose_viewer("auto") == "none"
    with pytest.raises(KinegraphError, match="no display"):
        choose_viewer("rerun")
    monkeypatch.setenv("DISPLAY", ":7")
    assert choose_viewer("auto") == "rerun"
    with pytest.raises(KinegraphError, match="RViz is not installed"):
        choose_viewer("rviz")
    (tmp_path / "rviz2").touch(0o755)
    assert choose_viewer("auto") == "rviz"


def test_rerun_stays_on_loopback_with_analytics_off():
    pytest.importorskip("rerun")
    command, variables, url = rerun_viewer()
    assert command[command.index("--bind") + 1] == "127.0.0.1"
    assert url.startswith("rerun+http://127.0.0.1:")
    report = subprocess.check_output([command[0], "analytics", "config"], env={**os.environ, **variables})
    assert json.loads(report)["analytics_enabled"] is False


def test_the_shipped_rviz_configuration_is_current():
    assert (Path(__file__).parents[2] / "config" / "kinegraph.rviz").read_text() == rviz_config(SHIPPED_CAMERAS)

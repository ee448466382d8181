from pathlib import Path

import pytest

from kinegraph_core.errors import KinegraphError
from kinegraph_core.settings import Settings
from kinegraph_ros.node.parameters import from_parameters


@pytest.mark.parametrize(
    "settings",
    [
        Settings(Path("2024")),
        Settings(
            Path('a: b, [c] "d" #e \\ $(f) é 舞 💃\nx:=y'),
            cameras=("1", "on", "1e3", "null"),
            motions=(Path("true"), Path("--ros-args")),
            height=2,
            look_ahead=1e-05,
        ),
    ],
)
def test_settings_reach_a_node_unchanged(start_node, settings):
    assert start_node(settings).settings == settings


def test_the_source_is_required():
    with pytest.raises(KinegraphError, match="source is not set"):
        from_parameters({})

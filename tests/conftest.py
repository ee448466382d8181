import os
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"


@pytest.fixture(scope="session", autouse=True)
def cache(tmp_path_factory):
    """Keeps tests out of the user's cache, unless KINEGRAPH_CACHE asks for one."""
    return Path(os.environ.setdefault("KINEGRAPH_CACHE", str(tmp_path_factory.mktemp("cache"))))


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "takes").is_dir():
        pytest.skip("needs the reference data in ../shared")
    return SHARED

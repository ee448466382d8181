"""The description of launch/kinegraph.launch.py, for launch files that import it."""

import runpy
import sys
from pathlib import Path
from typing import Any

from kinegraph_core.errors import KinegraphError


def launch_description(**fixed: str) -> Any:
    """Declares an argument for each option of `kinegraph run`, but for those that are given a fixed value here."""
    # A checkout has the file in launch/, and an install in share/ of its prefix.
    for root in (*Path(__file__).resolve().parents, Path(sys.prefix)):
        for folder in ("launch", "share/kinegraph/launch"):
            if (path := root / folder / "kinegraph.launch.py").is_file():
                return runpy.run_path(str(path))["generate_launch_description"](**fixed)
    raise KinegraphError("kinegraph.launch.py is not installed. Install kinegraph again.")

"""Pose from the visual hull of four to eight cameras: ros2 launch kinegraph voxels.launch.py source:=TAKE"""

import runpy
from pathlib import Path


def generate_launch_description():
    general = runpy.run_path(str(Path(__file__).with_name("kinegraph.launch.py")))
    return general["generate_launch_description"](method="voxels")

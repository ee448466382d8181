"""A hand-held or broadcast clip gives clean animation: ros2 launch kinegraph guided.launch.py source:=VIDEO"""

import runpy
from pathlib import Path


def generate_launch_description():
    general = runpy.run_path(str(Path(__file__).with_name("kinegraph.launch.py")))
    return general["generate_launch_description"](method="guided")

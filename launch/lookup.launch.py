"""One ordinary video gives 3D motion: ros2 launch kinegraph lookup.launch.py source:=VIDEO"""

import runpy
from pathlib import Path


def generate_launch_description():
    general = runpy.run_path(str(Path(__file__).with_name("kinegraph.launch.py")))
    return general["generate_launch_description"](method="lookup")

"""Three cameras drive a dancing couple: ros2 launch kinegraph features.launch.py source:=TAKE"""

import runpy
from pathlib import Path


def generate_launch_description():
    general = runpy.run_path(str(Path(__file__).with_name("kinegraph.launch.py")))
    return general["generate_launch_description"](method="features")

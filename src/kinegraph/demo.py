"""The demo: the live graph follows a filmed dancer, and animates a partner."""

import sys
import time
from pathlib import Path

import numpy as np

from kinegraph.filming import film_take, ring_of_cameras
from kinegraph.results import FILE_NAMES, ResultWriter, check_writable
from kinegraph_core.arrays import Floats
from kinegraph_core.body import STANDARD_BODY, Body
from kinegraph_core.clip import Clip
from kinegraph_core.errors import KinegraphError
from kinegraph_core.settings import Settings
from kinegraph_core.starter.choreography import FPS
from kinegraph_core.starter.dance import dance
from kinegraph_core.starter.style import Style
from kinegraph_core.storage import cache_folder, digest
from kinegraph_core.take import open_take

DEMO_FPS = 30.0
DANCER = Body.of_height(1.66, girth=1.08)
_STYLE = Style(tempo=1.05, vigour=1.1, stance=0.125, toe_out=11, slouch=-2, sag=0.015, arm_spread=13, elbow_bend=25)
_FIGURES = ("basic", "wheel left", "follower's turn", "opening", "leader's turn")


def dancer_poses() -> Floats:
    """The poses of `DANCER`, at `DEMO_FPS`: a routine and a style that the starter library does not hold."""
    leader, _ = dance(_FIGURES, (_STYLE, Style()), np.random.default_rng(2005))
    poses = Clip("demo", FPS, leader).resampled(DEMO_FPS).poses
    poses[:, :3] *= DANCER.hip_height / STANDARD_BODY.hip_height
    return poses


def demo_take() -> Path:
    """The folder of the dancer's take, which is filmed on first use."""
    rig, poses = ring_of_cameras(), dancer_poses()
    folder = cache_folder() / f"demo-{digest(rig.packed.round(6) + 0.0, DANCER.shape, poses.round(3) + 0.0)}"
    try:
        if all(open_take(Settings(folder)).backgrounds):
            return folder
    except KinegraphError:
        pass  # Not filmed yet, or damaged since.
    print("Filming the demo's dancer.", file=sys.stderr)
    film_take(folder, rig, DANCER, poses, DEMO_FPS)
    return folder


def run_demo(out: Path | None, *, viewer: str) -> tuple[int, list[Path]]:
    """Run the graph until the take ends. Returns its exit status, and the paths of the bag and the results."""
    from kinegraph.live import run_graph
    from kinegraph_ros.bag_reading import read_skeleton_frames

    out = (out or Path("out", time.strftime("demo-%Y%m%d-%H%M%S"))).absolute()
    bag = out / "bag"
    check_writable([out / name for name in FILE_NAMES])
    if bag.exists():
        raise KinegraphError(f"{out} already holds a bag. Choose another --out.")
    settings = Settings(demo_take())
    writer = ResultWriter(out, open_take(settings), preview=True)
    status = run_graph(settings, record=bag, viewer=viewer)
    if status:
        return status, [bag] if bag.exists() else []
    return status, [bag, *writer.write(*read_skeleton_frames(bag))]

"""The demo: the live graph follows a filmed dancer, and animates a partner. Or it follows a filmed couple."""

import multiprocessing
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from kinegraph.demo.filming import OUTFITS, Performer, film_people, ring_of_cameras
from kinegraph.offline.results import FILE_NAMES, ResultWriter
from kinegraph_core.arrays import Floats
from kinegraph_core.body.model import STANDARD_BODY, Body
from kinegraph_core.config import SourceConfig
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.writing import check_writable
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.method_choice import choose_method
from kinegraph_core.motion.clip import Clip
from kinegraph_core.motion.starter.choreography import FPS
from kinegraph_core.motion.starter.dance import dance
from kinegraph_core.motion.starter.style import Style
from kinegraph_core.runtime.storage import cache_folder, digest
from kinegraph_core.settings import Settings
from kinegraph_core.sources.take import open_take
from pose_estimator.config import EstimatorConfig
from pose_estimator.stage import create_estimator_stage
from retargeter.config import RetargeterConfig
from retargeter.robot.retargeter import RobotRetargeter
from retargeter.stage import create_target

DEMO_FPS = 30.0
# Filming is part of the wait for the first skeleton, and its cost goes with the number of pixels.
DEMO_SIZE = (480, 360)
DANCER = Body.of_height(1.66, girth=1.08)
SECOND_DANCER = Body.of_height(1.72, girth=0.97)
_STYLE = Style(tempo=1.05, vigour=1.1, stance=0.125, toe_out=11, slouch=-2, sag=0.015, arm_spread=13, elbow_bend=25)
_FIGURES = ("basic", "wheel left", "follower's turn", "opening", "leader's turn")


def dancer_poses() -> Floats:
    """The poses of `DANCER`, at `DEMO_FPS`: a routine and a style that the starter library does not hold."""
    return _danced(0, DANCER)


def _danced(role: int, body: Body) -> Floats:
    """Role 0 leads and role 1 follows."""
    couple = dance(_FIGURES, (_STYLE, Style()), np.random.default_rng(2005))
    poses = Clip("demo", FPS, couple[role]).resampled(DEMO_FPS).poses
    poses[:, :3] *= body.hip_height / STANDARD_BODY.hip_height
    return poses


def dancers(people: int) -> list[Performer]:
    """The leader, and for two people the follower as well."""
    leader = Performer(DANCER, dancer_poses(), OUTFITS[0])
    return [leader] if people == 1 else [leader, Performer(SECOND_DANCER, _danced(1, SECOND_DANCER), OUTFITS[1])]


def _is_filmed(folder: Path) -> bool:
    try:
        return all(open_take(SourceConfig(folder)).backgrounds)
    except KinegraphError:
        return False


def _prepare_method(settings: Settings, rig: Rig) -> None:
    """Fill the cache with the library and the model. The graph meets any error again, and reports it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(KinegraphError):
        create_estimator_stage(EstimatorConfig.from_settings(settings, choose_method(settings, rig), live=True), rig)


@contextmanager
def demo_take(people: int = 1) -> Iterator[Settings]:
    """The settings for the take of one dancer or two, which is filmed on first use.

    Compiling and training need the cameras alone, so they begin meanwhile in another process, which ends with the
    block. The graph waits for what that process is putting into the cache.
    """
    rig, filmed = ring_of_cameras(3 if people == 1 else 4, size=DEMO_SIZE), dancers(people)
    key = digest(rig.packed.round(6) + 0.0, *(x for one in filmed for x in (one.body.shape, one.poses.round(3) + 0.0)))
    settings = Settings(cache_folder() / f"demo-{key}", starter_partner=people == 1, people=people)
    with ExitStack() as stack:
        if not _is_filmed(settings.source):
            print(f"First run: filming the dancer{'s' * (people > 1)}, and training for the cameras.", file=sys.stderr)
            preparation = multiprocessing.get_context("spawn").Process(target=_prepare_method, args=(settings, rig))
            preparation.start()
            stack.callback(preparation.join)
            stack.callback(preparation.terminate)
            film_people(settings.source, rig, filmed, DEMO_FPS)
        yield settings


def run_demo(
    out: Path | None, *, viewer: str, people: int = 1, target: Path | None = None, mapping: Path | None = None
) -> tuple[int, list[Path]]:
    """Run the graph until the take ends. Returns its exit status, and the paths of the bag and the results."""
    from kinegraph.live.supervisor import run_graph
    from kinegraph_ros.bag_reading import read_people, read_skeleton_frames

    out = (out or Path("out", time.strftime("demo-%Y%m%d-%H%M%S"))).absolute()
    bag = out / "bag"
    check_writable([out / name for name in FILE_NAMES])
    if bag.exists():
        raise KinegraphError(f"{out} already holds a bag. Choose another --out.")
    loaded = create_target(RetargeterConfig(target, mapping)) if target else None
    with demo_take(people) as settings:
        if isinstance(loaded, RobotRetargeter):
            settings = replace(settings, target=target, target_mapping=mapping)
        writer = ResultWriter(out, open_take(settings.source_config), preview=True, several=people > 1, target=loaded)
        status = run_graph(settings, record=bag, viewer=viewer)
    if status:
        return status, [bag] if bag.exists() else []
    written = writer.write_people(read_people(bag)) if people > 1 else writer.write(*read_skeleton_frames(bag))
    return status, [bag, *written]

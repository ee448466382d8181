import gc
import os
from dataclasses import dataclass
from pathlib import Path

# As the command does, and before numpy reads it: BLAS threads only spin, and Python need not seek garbage so often.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(50_000)

import numpy as np
import pytest

from kinegraph.demo.filming import film_take, ring_of_cameras
from kinegraph.demo.run import DANCER, DEMO_FPS, dancer_poses
from kinegraph_core.body.model import STANDARD_BODY, Body
from kinegraph_core.body.skeleton import LOWER_LIMITS, POSE_SIZE, ROOT_SIZE, UPPER_LIMITS
from kinegraph_core.formats.bvh_export import write_bvh
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.motion.library import LIBRARY_FPS
from kinegraph_core.motion.starter import starter_clips
from kinegraph_core.motion.starter.dance import dance
from kinegraph_core.motion.starter.style import Style
from kinegraph_core.runtime.kernel_cache import kernel_folder
from silhouette_node.detectors.model_file import present_model

SHARED = Path(__file__).resolve().parents[2] / "shared"

# No test may reach for a real download address. A model that is not installed is simply not there.
os.environ["KINEGRAPH_KEYPOINT_MODEL_URL"] = "file:///nonexistent/model.tflite"
# Tests that start with an empty cache still share the compiled kernels.
os.environ["NUMBA_CACHE_DIR"] = str(kernel_folder().parent)
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_DOMAIN_ID"] = os.environ.get("ROS_DOMAIN_ID") or str(10 + os.getpid() % 80)


@pytest.fixture(scope="session", autouse=True)
def cache(tmp_path_factory):
    """Keeps tests out of the user's cache, unless KINEGRAPH_CACHE asks for one."""
    return Path(os.environ.setdefault("KINEGRAPH_CACHE", str(tmp_path_factory.mktemp("cache"))))


@pytest.fixture(scope="session", autouse=True)
def one_process():
    """Training stays in this process, so that its kernels are compiled once. The tests of workers undo this."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("kinegraph_core.runtime.workers._MOST_PROCESSES", 1)
        yield


@pytest.fixture(scope="session")
def ros_domain():
    """One for each run of pytest, so that graphs that are tested at the same time do not meet."""
    return int(os.environ["ROS_DOMAIN_ID"])


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "takes").is_dir():
        pytest.skip("needs the reference data in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def model_file(cache):
    """The detector's model."""
    if not (path := present_model()):
        pytest.skip("needs the model that `make test` puts into the environment")
    return path


@dataclass(frozen=True)
class FilmedTake:
    """A take folder, with the truth behind its images."""

    folder: Path
    rig: Rig
    body: Body
    poses: np.ndarray
    fps: float


@pytest.fixture(scope="session")
def starter():
    """The starter library's clips, by name."""
    return {clip.name: clip for clip in starter_clips()}


@pytest.fixture(scope="session")
def filmed_take(tmp_path_factory):
    """Three seconds of the demo's dancer, from three 320x240 cameras at 30 fps. Copy the folder before changing it."""
    poses = dancer_poses()[60:150]
    take = FilmedTake(tmp_path_factory.mktemp("take"), ring_of_cameras(size=(320, 240)), DANCER, poses, DEMO_FPS)
    film_take(take.folder, take.rig, take.body, take.poses, take.fps)
    return take


@pytest.fixture(scope="session")
def bvh_library(tmp_path_factory):
    """Folders (motions, partner) with two short BVH dances each, which have the figures of `filmed_take`."""
    folder, rng = tmp_path_factory.mktemp("library"), np.random.default_rng(1)
    for number, figures in enumerate((("basic", "wheel left"), ("side", "basic"))):
        couple = dance(figures, (Style.drawn(rng), Style.drawn(rng)), rng)
        for role, poses in zip(("motions", "partner"), couple, strict=True):
            write_bvh(folder / role / f"dance_{number}.bvh", STANDARD_BODY, poses, LIBRARY_FPS)
    return folder / "motions", folder / "partner"


@pytest.fixture
def random_poses():
    """Forty poses from the whole range of every joint, near the origin and turned any way."""
    rng = np.random.default_rng(0)
    joints = rng.uniform(LOWER_LIMITS[ROOT_SIZE:], UPPER_LIMITS[ROOT_SIZE:], (40, POSE_SIZE - ROOT_SIZE))
    return np.hstack(
        [rng.uniform((-0.5, -0.5, 0.8), (0.5, 0.5, 1.2), (40, 3)), rng.uniform(-1.7, 1.7, (40, 3)), joints]
    )

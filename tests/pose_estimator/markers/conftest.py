import numpy as np
import pytest

from kinegraph.demo.run import DANCER, dancer_poses
from kinegraph_core.body.poses import blend, centred
from kinegraph_core.config import LibraryConfig
from kinegraph_core.motion.clip import Clip
from kinegraph_core.motion.library import load_library


@pytest.fixture(scope="session")
def starter_library():
    return load_library(LibraryConfig())


@pytest.fixture(scope="session")
def performance():
    """At 60 fps, facing +x: a T-pose, then four seconds of a dance that the library does not hold."""
    dance = centred(Clip("dance", 30, dancer_poses()[:120]).resampled(60).poses)
    rest = np.zeros((40, dance.shape[1]))
    rest[:, 2] = DANCER.hip_height
    return np.concatenate([rest[:20], blend(rest, np.tile(dance[0], (40, 1)), np.linspace(0, 1, 40)), dance])

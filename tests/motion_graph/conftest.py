import pytest

from kinegraph_core.motion.library import load_library
from kinegraph_core.settings import Settings


@pytest.fixture(scope="session")
def couple(bvh_library):
    """A library of two partner dances."""
    return load_library(Settings(bvh_library[0], motions=(bvh_library[0],), partner=(bvh_library[1],)))

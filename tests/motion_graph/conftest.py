import pytest

from kinegraph_core.config import LibraryConfig
from kinegraph_core.motion.library import load_library


@pytest.fixture(scope="session")
def couple(bvh_library):
    """A library of two partner dances."""
    return load_library(LibraryConfig(motions=(bvh_library[0],), partner=(bvh_library[1],)))

from importlib import import_module
from itertools import permutations
from pathlib import Path

import grimp
import pytest

from kinegraph.demo.filming import ring_of_cameras
from kinegraph_core.errors import KinegraphError
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_core.method_choice import choose_method
from kinegraph_core.registry import METHODS
from kinegraph_core.settings import Settings

GUESSED = Rig((Camera.guess("clip", (640, 480)),))


def test_each_method_is_a_sub_package_that_imports_no_other():
    packages = [f"pose_estimator.{name}" for name in METHODS]
    assert all(callable(import_module(package).create) for package in packages)
    graph = grimp.build_graph("pose_estimator", cache_dir=None)
    chains = [chain for pair in permutations(packages, 2) for chain in graph.find_shortest_chains(*pair)]
    assert not chains


@pytest.mark.parametrize(
    ("rig", "name"), [(GUESSED, "fusion"), (ring_of_cameras(1), "fusion"), (ring_of_cameras(3), "fusion")]
)
def test_the_default_follows_the_number_of_cameras(rig, name):
    assert choose_method(Settings(Path("take")), rig).name == name


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"keypoints": False}, "lookup"),
        ({"option": ("order=1",)}, "lookup"),
        ({"keypoints": False, "keypoint_files": Path("joints")}, "fusion"),
    ],
)
def test_the_default_for_one_camera_suits_the_other_options(options, name):
    assert choose_method(Settings(Path("take"), **options), GUESSED).name == name


@pytest.mark.parametrize(
    ("method", "rig", "remedy"),
    [
        ("voxels", GUESSED, "Use --method fusion or lookup or guided"),
        ("lookup", ring_of_cameras(3), "needs 1 camera, .* with --cameras"),
        ("markers", GUESSED, "needs a calibration"),
    ],
)
def test_a_method_that_does_not_suit_names_the_way_out(method, rig, remedy):
    with pytest.raises(KinegraphError, match=remedy):
        choose_method(Settings(Path("take"), method=method), rig)


@pytest.mark.parametrize(
    ("rig", "option", "remedy"),
    [
        (GUESSED, "order=3", r"no option 'order=3'\. Give --option order=2\|1 or mirrors=on\|off"),
        (GUESSED, "mirrors", "no option 'mirrors'"),
        (ring_of_cameras(3), "order=1", "fusion has no option .* Leave it out"),
    ],
)
def test_an_option_that_the_method_lacks_is_refused(rig, option, remedy):
    with pytest.raises(KinegraphError, match=remedy):
        choose_method(Settings(Path("take"), option=(option,)), rig)

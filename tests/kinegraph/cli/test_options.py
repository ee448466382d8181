from pathlib import Path

import pytest

from kinegraph.cli import build_parser
from kinegraph.cli.options import settings_from
from kinegraph.launch_arguments import parse_launch_arguments
from kinegraph_core.config import KeypointUse
from kinegraph_core.errors import KinegraphError
from kinegraph_core.settings import Settings


def settings(*words):
    return settings_from(build_parser().parse_args(words))


def test_options_that_are_left_out_keep_their_defaults():
    assert settings("run", "take") == settings("train", "take") == Settings(Path("take"))


def test_track_and_run_take_the_same_options():
    words = ["take", "--cameras", "a, b,c", "--motions", "x", "--motions", "y", "--height", "1.8", "--look-ahead", "0"]
    expected = Settings(Path("take"), cameras=("a", "b", "c"), motions=(Path("x"), Path("y")), height=1.8, look_ahead=0)
    assert settings("run", *words) == settings("track", "--out", "out", *words) == expected


def test_a_methods_options_are_repeated_or_listed_and_launch_takes_them_too():
    expected = Settings(Path("take"), option=("order=1", "mirrors=off"))
    assert settings("run", "take", "--option", "order=1", "--option", "mirrors=off") == expected
    assert parse_launch_arguments({"source": "take", "option": "order=1,mirrors=off"})[0] == expected


@pytest.mark.parametrize(
    ("words", "use"),
    [
        ([], KeypointUse.WHEN_NEEDED),
        (["--keypoints"], KeypointUse.ALWAYS),
        (["--no-keypoints"], KeypointUse.NEVER),
        (["--no-keypoints", "--keypoint-files", "pose"], KeypointUse.ALWAYS),
        (["--method", "lookup"], KeypointUse.NEVER),
    ],
)
def test_when_keypoints_are_used(words, use):
    chosen = settings("run", "take", *words)
    assert chosen.keypoint_config(chosen.method_for(3)).use is use


@pytest.mark.parametrize("words", [["--keypoints"], ["--keypoint-model", "file"], ["--method", "guided"]])
def test_no_keypoints_is_refused_where_the_detector_is_called_for(words):
    with pytest.raises(KinegraphError, match="--no-keypoints"):
        settings("run", "take", "--no-keypoints", *words)

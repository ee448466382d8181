from pathlib import Path

from kinegraph.cli import build_parser
from kinegraph.cli.options import settings_from
from kinegraph.launch_arguments import parse_launch_arguments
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

from pathlib import Path

from kinegraph.cli import build_parser
from kinegraph.options import settings_from
from kinegraph_core.settings import Settings


def settings(*words):
    return settings_from(build_parser().parse_args(words))


def test_options_that_are_left_out_keep_their_defaults():
    assert settings("run", "take") == settings("train", "take") == Settings(Path("take"))


def test_track_and_run_take_the_same_options():
    words = ["take", "--cameras", "a, b,c", "--motions", "x", "--motions", "y", "--height", "1.8", "--look-ahead", "0"]
    expected = Settings(Path("take"), cameras=("a", "b", "c"), motions=(Path("x"), Path("y")), height=1.8, look_ahead=0)
    assert settings("run", *words) == settings("track", "--out", "out", *words) == expected

"""The three Python names, used as a program that was written against the release uses them."""

import inspect
import subprocess
import sys
from dataclasses import FrozenInstanceError
from pathlib import Path

import numpy as np
import pytest

import kinegraph

SIDED = ("clavicle", "shoulder", "elbow", "wrist", "hand", "hip", "knee", "ankle", "toe")
JOINTS = ["pelvis", "spine", "chest", "neck", "head", "head_top"]
JOINTS += [f"{side}_{joint}" for side in ("left", "right") for joint in SIDED]


@pytest.fixture(scope="module")
def result(stored, tmp_path_factory):
    """The stored result again, with each kind of option value."""
    return kinegraph.track(
        source=stored / "take",
        out=tmp_path_factory.mktemp("result"),
        cameras=["cam0", "cam1", "cam2"],
        motions=[stored / "motions" / "dance_1.bvh", str(stored / "motions" / "walk_1.bvh")],
        partner=stored / "partner",
        export=("glb", "c3d,trc", "angles"),
        method="fusion",
        preview=True,
        keypoints=False,
        model=None,
        height=False,
        option=[],
    )


def test_the_package_offers_its_three_names_without_ros():
    script = "import sys; from kinegraph import *; track, Result, KinegraphError; assert 'rclpy' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_track_takes_a_source_a_folder_and_keywords():
    signature = inspect.signature(kinegraph.track)
    signature.bind("take", "result")
    signature.bind(source="take", out="result", look_ahead=0.4)


def test_a_result_is_built_from_three_values_and_is_frozen():
    files, times, joints = (Path("joints.csv"),), np.zeros(1), {"pelvis": np.zeros((1, 3))}
    for result in (kinegraph.Result(files, times, joints), kinegraph.Result(files=files, times=times, joints=joints)):
        assert result.files is files and result.times is times and result.joints is joints
        assert result in {result}
        with pytest.raises(FrozenInstanceError):
            result.times = times


def test_a_result_lists_its_files(result, stored):
    assert isinstance(result, kinegraph.Result) and isinstance(result.files, tuple)
    assert all(isinstance(path, Path) and path.is_file() for path in result.files)
    assert result.files[0].name == "joints.csv"
    assert {"preview.mp4", "motion.glb", *(path.name for path in (stored / "result").iterdir())} <= {
        p.name for p in result.files
    }


def test_a_result_holds_the_joints_that_the_release_found(result, stored):
    table = np.genfromtxt(stored / "result" / "joints.csv", delimiter=",", names=True)
    assert result.times == pytest.approx(np.arange(20) / 15, abs=1e-4)
    assert isinstance(result.joints, dict) and list(result.joints)[: len(JOINTS)] == JOINTS
    for name in JOINTS:
        then = np.transpose([table[f"{name}_{axis}"] for axis in "xyz"])
        # Loose enough for a better tracker, but not for other units, axes or sides.
        assert np.linalg.norm(result.joints[name] - then, axis=1).mean() < 0.12, name


@pytest.mark.parametrize("name", ["joints.csv", "angles.csv", "partner_angles.csv"])
def test_tables_keep_their_columns_in_order(result, stored, name):
    then, now = (
        (folder / name).read_text().splitlines()[0].split(",") for folder in (stored / "result", result.files[0].parent)
    )
    assert now[: len(then)] == then


def test_options_may_be_strings_and_numbers(stored, tmp_path):
    options = {"motions": str(stored / "motions"), "height": 1.6, "look_ahead": 0, "starts": "together"}
    first = kinegraph.track(str(stored / "take"), str(tmp_path / "first"), cameras="cam0,cam1", export="trc", **options)
    options |= {"height": "1.6", "look_ahead": "0"}
    second = kinegraph.track(stored / "take", tmp_path / "second", cameras=("cam0", "cam1"), **options)
    assert "motion.trc" in [path.name for path in first.files]
    assert first.joints["head"] == pytest.approx(second.joints["head"], abs=1e-3)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"height": 175}, "175"),
        ({"height": 0}, "height"),
        ({"method": "magic"}, "magic"),
        ({"cameras": ["cam0", "cam9"]}, "cam9"),
        ({"cameras": ["cam0", 7]}, "7"),
        ({"export": ["fbx"]}, "fbx"),
        ({"option": ["order=3"], "cameras": "cam0"}, "order=3"),
        ({"calibration": Path("missing.toml")}, "missing.toml"),
        ({"colour": "red"}, "colour"),
        ({"help": True}, "help"),
    ],
)
def test_bad_input_raises_one_line(stored, tmp_path, options, named):
    with pytest.raises(kinegraph.KinegraphError, match=named) as raised:
        kinegraph.track(stored / "take", tmp_path / "out", **options)
    assert isinstance(raised.value, Exception) and "\n" not in str(raised.value)

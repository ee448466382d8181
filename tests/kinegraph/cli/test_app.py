import shutil
import subprocess
import sys

import pytest

from kinegraph.cli import main


@pytest.fixture
def workspace(tmp_path, monkeypatch, filmed_take, bvh_library):
    shutil.copytree(filmed_take.folder, tmp_path / "take")
    shutil.copytree(bvh_library[0], tmp_path / "motions")
    (tmp_path / "junk").write_text("not what it should be")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def refusal(capsys, words):
    assert main(words) == 2
    out, error = capsys.readouterr()
    assert out == "" and error.startswith("kinegraph: ") and error.count("\n") == 1
    return error


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "required: COMMAND"),
        ("dance", "invalid choice"),
        ("track take", "required: --out"),
        ("track nowhere --out out", "There is no nowhere"),
        ("track take --out junk", "junk is not a folder"),
        ("track take --out out --method magic", "features"),
        ("track take --out out --height 175", "metres from 0.5 to 2.6"),
        ("track take --out out --height nan", "metres from 0.5 to 2.6"),
        ("track take --out out --look-ahead -1", "seconds from 0"),
        ("track take --out out --cameras cam0,,cam1", "empty name"),
        ("track take --out out --cameras cam0,cam1,cam9", "no camera 'cam9'"),
        ("track take --out out --method features --cameras cam0,cam1", "needs 3 cameras"),
        ("track take --out out --calibration nowhere", "Cannot read the calibration"),
        ("track take --out out --calibration junk", "junk lists no camera matrix"),
        ("track take --out out --motions nowhere", "does not exist"),
        ("track take --out out --motions junk", "not a usable BVH file"),
        ("track take --out out --partner motions", "no clips to pair with"),
        ("track take --out out --motions motions --method features --model junk", "junk is damaged"),
        ("train take --out take", "it is a folder"),
        ("train take --examples 1e3", "number of examples"),
        ("run take --viewer paper", "invalid choice"),
        ("demo --out junk", "junk is not a folder"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_nothing(workspace, capsys, line, cause):
    assert cause in refusal(capsys, line.split())
    assert not (workspace / "out").exists()


@pytest.mark.parametrize(
    ("damage", "cause"), [("unlink", "no video for camera 'cam1'"), ("touch", "cam1.mp4 is damaged")]
)
def test_a_missing_or_unreadable_video_is_named(workspace, capsys, damage, cause):
    (workspace / "take/cam1.mp4").unlink()
    if damage == "touch":
        (workspace / "take/cam1.mp4").touch()
    assert cause in refusal(capsys, ["track", "take", "--out", "out"])


def test_control_codes_in_a_name_are_spelled_out(workspace, capsys):
    assert r"a\nb\x1b" in refusal(capsys, ["track", "a\nb\x1b", "--out", "out"])


def test_an_empty_path_does_not_mean_the_current_folder(workspace, capsys):
    assert "path is empty" in refusal(capsys, ["track", "take", "--out", ""])


def test_help_loads_nothing_heavy():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "kinegraph", "--help"], capture_output=True, text=True
    )
    assert result.returncode == 0 and "track" in result.stdout
    assert "argparse" in result.stderr and "numba" not in result.stderr and "rclpy" not in result.stderr
    # If numpy is loaded before `main` has limited its threads, they spin, and tracking costs a third more CPU.
    assert "numpy" not in result.stderr


def test_with_warm_caches_tracking_imports_neither_scipys_parts_nor_numbas_compiler(workspace):
    words = ["track", "take", "--out", "out", "--motions", "motions"]
    assert main(words) == 0
    program = "import sys; from kinegraph.cli import main; main(); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", program, *words], check=True, capture_output=True, text=True)
    assert "pose_estimator.fusion.tracker" in modules.stdout.split()
    assert not {"scipy.linalg", "scipy.sparse", "scipy.spatial", "numba.np.linalg"} & set(modules.stdout.split())

"""What pip and colcon make of the project's root, each from a copy of it."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from xml.etree import ElementTree
from zipfile import ZipFile

import pytest
from packaging.requirements import Requirement
from packaging.version import Version

from kinegraph.live.executables import NODE_MODULES

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())


def files_in(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


def output(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture
def copy(tmp_path):
    """The root as a fresh clone has it, in a colcon workspace."""
    root = tmp_path / "src" / "kinegraph"
    for name in ("src", "launch", "config", "resource"):
        shutil.copytree(ROOT / name, root / name, ignore=shutil.ignore_patterns(".*", "__pycache__", "*.egg-info"))
    for name in ("LICENSE", "README.md", "package.xml", "pyproject.toml", "setup.cfg", "setup.py"):
        shutil.copy(ROOT / name, root)
    return root


def test_a_wheel_holds_every_module_and_data_file(copy):
    data = "kinegraph-{version}.data/data/share/kinegraph".format(**PROJECT["project"])
    expected = files_in(copy / "src")
    expected |= {f"{data}/{folder}/{name}" for folder in ("launch", "config") for name in files_in(copy / folder)}
    output(sys.executable, "-c", "from setuptools.build_meta import build_wheel; build_wheel('dist')", cwd=copy)
    (path,) = copy.glob("dist/*.whl")
    with ZipFile(path) as wheel:
        names = set(wheel.namelist())
        assert expected - names == set()
        (entry_points,) = (wheel.read(name).decode() for name in names if name.endswith("/entry_points.txt"))
    assert "kinegraph = kinegraph.cli:main" in entry_points
    assert any(name.endswith("/LICENSE") for name in names)


@pytest.mark.parametrize("options", [(), ("--symlink-install",)], ids=["copied", "linked"])
def test_colcon_puts_everything_where_ros_looks(copy, tmp_path, options):
    sources = files_in(copy / "src")
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    output(sys.executable, "-m", "colcon", "build", *options, cwd=tmp_path, env=environment)

    def sourced(*command):
        script = 'source install/local_setup.bash && exec "$@"'
        return output("bash", "-c", script, "bash", *command, cwd=tmp_path, env=environment).strip()

    prefix = Path(sourced("printenv", "AMENT_PREFIX_PATH").split(os.pathsep)[0])
    assert prefix == tmp_path / "install" / "kinegraph"
    assert (prefix / "share/ament_index/resource_index/packages/kinegraph").is_file()
    assert (prefix / "share/kinegraph/package.xml").is_file()
    for folder in ("launch", "config"):
        assert files_in(prefix / "share/kinegraph" / folder) == files_in(copy / folder) != set()
    assert "track" in sourced(prefix / "lib/kinegraph/kinegraph", "--help")
    assert files_in(prefix / "lib/kinegraph") == {"kinegraph", "kinegraph_launch", *NODE_MODULES}
    assert '"source"' in sourced(prefix / "lib/kinegraph/kinegraph_launch", "arguments")
    # Whichever Python runs `ros2`, a node gets the one that has the libraries.
    assert Path(sys.executable).parent.as_posix() in (prefix / "lib/kinegraph/viz").read_text()
    modules = Path(sourced(sys.executable, "-c", "import kinegraph; print(kinegraph.__file__)")).resolve().parents[1]
    assert modules.is_relative_to(copy if options else prefix)
    assert sources - files_in(modules) == set()


def test_pip_and_ros_are_told_of_the_same_release():
    manifest = ElementTree.parse(ROOT / "package.xml")
    for field in ("name", "version", "description"):
        assert manifest.findtext(field) == PROJECT["project"][field]


def test_the_manifest_declares_the_messages_that_the_nodes_import():
    text = "".join(path.read_text() for path in (ROOT / "src").rglob("*.py"))
    imported = set(re.findall(r"^ *(?:from|import) (\w+_(?:msgs|srvs|interfaces))\b", text, re.MULTILINE))
    declared = {one.text for one in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    assert "sensor_msgs" in imported
    assert {*imported, "hri_msgs", "launch_ros"} - declared == set()


def test_the_oldest_pins_are_the_declared_lower_bounds():
    lines = (ROOT / "constraints-oldest.txt").read_text().splitlines()
    pins = dict(line.split("==") for line in lines if not line.startswith("#"))
    extras = [text for extra in PROJECT["project"]["optional-dependencies"].values() for text in extra]
    declared = map(Requirement, PROJECT["build-system"]["requires"] + PROJECT["project"]["dependencies"] + extras)
    bounds = {one.name: Version(own.version) for one in declared for own in one.specifier if own.operator == ">="}
    assert {"numpy", "scipy", "opencv-python-headless"} <= bounds.keys()
    assert {name: Version(pins[name]) for name in bounds} == bounds

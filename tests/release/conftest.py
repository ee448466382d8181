import json
import lzma
import shutil
from importlib import import_module
from pathlib import Path

import pytest

FILES = Path(__file__).with_name("files")


@pytest.fixture(scope="session")
def stored(tmp_path_factory):
    """A copy of the files that release 0.1.0 wrote, with the compressed ones restored byte for byte."""
    folder = shutil.copytree(FILES, tmp_path_factory.mktemp("release") / "files")
    for packed in list(folder.rglob("*.xz")):
        packed.with_suffix("").write_bytes(lzma.decompress(packed.read_bytes()))
        packed.unlink()
    return folder


@pytest.fixture(scope="session")
def released():
    """The release's Python names and modules. They are data, so that renaming a module cannot rename them too."""
    return json.loads((FILES / "python.json").read_text())


@pytest.fixture(scope="session")
def released_function(released):
    """Imports a function from the module in which the release had it."""
    return lambda name: getattr(import_module(released["functions"][name]), name)

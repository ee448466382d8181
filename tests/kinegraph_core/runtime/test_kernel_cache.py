import os
import subprocess
import sys

import pytest

INNER = """
import numpy as np
from kinegraph_core.runtime.compiled import leaf
TABLE = np.array([{}])

@leaf
def inner(x):
    return x + TABLE[0]
"""
OUTER = """
from inner import inner
from kinegraph_core.runtime.compiled import kernel

@kernel
def outer(x):
    return 2 * inner(x)

print(outer(1), sum(outer.stats.cache_hits.values()))
"""


@pytest.fixture
def run(tmp_path):
    def run(constant):
        (tmp_path / "inner.py").write_text(INNER.format(constant))
        (tmp_path / "outer.py").write_text(OUTER)
        variables = {**os.environ, "KINEGRAPH_CACHE": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": ""}
        command = [sys.executable, "-B", tmp_path / "outer.py"]
        return subprocess.run(command, env=variables, check=True, capture_output=True, text=True)

    return run


def test_a_kernel_is_loaded_again_unless_it_is_damaged_or_anything_that_it_uses_has_changed(run, tmp_path):
    assert [run(constant).stdout for constant in (1, 1, 5)] == ["4 0\n", "4 1\n", "12 0\n"]
    assert not list(tmp_path.glob("__pycache__/*"))
    for file in tmp_path.glob("cache/kernels/*"):
        file.write_bytes(file.read_bytes()[:100])
    assert run(5).stdout == "12 0\n"


def test_a_cache_that_cannot_be_written_costs_one_warning(run, tmp_path):
    (tmp_path / "cache").write_text("This is no folder.")
    result = run(1)
    assert result.stdout == "4 0\n" and result.stderr.count("KINEGRAPH_CACHE") == 1

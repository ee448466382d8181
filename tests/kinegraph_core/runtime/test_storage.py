import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from kinegraph_core.errors import KinegraphError
from kinegraph_core.runtime.storage import ArrayFormat, atomic_path, cache_folder, digest

MODEL = ArrayFormat("model", 2)
ARRAYS = {"weights": np.arange(3.0)}


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("KINEGRAPH_CACHE", str(tmp_path / "cache"))


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "result.txt"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(path) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


def test_arrays_come_back_from_a_file_of_any_name(tmp_path):
    MODEL.save(tmp_path / "new" / "model.bin", ARRAYS)
    loaded = MODEL.load(tmp_path / "new" / "model.bin")
    assert list(loaded) == ["weights"] and loaded["weights"].tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda path: None, "Cannot read"),
        (lambda path: path.write_bytes(b""), "damaged"),
        (lambda path: np.savez(path, weights=1), "is no model file"),
        (lambda path: np.savez(path, kind="model", format_version=2, weights=np.array([{}])), "damaged"),
        (lambda path: ArrayFormat("library", 1).save(path, ARRAYS), "holds a library"),
        (lambda path: ArrayFormat("model", 3).save(path, ARRAYS), "newer release"),
        (lambda path: ArrayFormat("model", 1).save(path, ARRAYS), "older release"),
    ],
    ids=["missing", "empty", "foreign", "pickle", "other kind", "newer", "older"],
)
def test_an_unusable_file_is_named(tmp_path, write, message):
    write(tmp_path / "model.npz")
    with pytest.raises(KinegraphError, match=message):
        MODEL.load(tmp_path / "model.npz")


def test_of_several_callers_one_builds_and_a_damaged_entry_is_built_again():
    builds = []

    def build():
        builds.append(time.sleep(0.05))
        return ARRAYS

    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda _: MODEL.cached("key", build)["weights"].tolist(), range(3)))
    assert results == [[0, 1, 2]] * 3 and len(builds) == 1
    (entry,) = cache_folder().glob("*.npz")
    entry.write_bytes(entry.read_bytes()[:100])
    assert MODEL.cached("key", build)["weights"].tolist() == [0, 1, 2] and len(builds) == 2


def test_an_entry_that_is_damaged_anywhere_is_built_again():
    MODEL.cached("key", lambda: ARRAYS)
    whole = MODEL.cache_path("key").read_bytes()
    for at in range(0, len(whole), 3):
        MODEL.cache_path("key").write_bytes(whole[:at] + bytes([whole[at] ^ (1 << at % 8)]) + whole[at + 1 :])
        assert MODEL.cached("key", lambda: ARRAYS)["weights"].tolist() == [0, 1, 2]


def test_a_cache_that_cannot_be_written_names_the_variable():
    cache_folder().write_text("a file")
    with pytest.raises(KinegraphError, match="KINEGRAPH_CACHE"):
        MODEL.cached("key", lambda: ARRAYS)


def test_digests_tell_inputs_apart():
    assert digest(np.arange(4), "a") == digest(np.arange(4), "a")
    assert len({digest(b"ab", b"c"), digest(b"a", b"bc"), digest(np.arange(4)), digest(np.arange(1, 5))}) == 4

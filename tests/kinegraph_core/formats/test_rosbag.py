import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from foreign_bags import STORE, image, write_bag
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.rosbag import read_messages, storage_files

NOISE = np.random.default_rng(0).integers(0, 256, (200, 200, 3), np.uint8)


def images(times):
    return [("/image", time, image(time, NOISE)) for time in times]


def times_in(bag):
    return [message.time for message in read_messages(bag)]


@pytest.mark.parametrize(
    "storage, compression",
    [("MCAP", "STORAGE"), *((s, c) for s in ("MCAP", "SQLITE3") for c in ("NONE", "FILE", "MESSAGE"))],
)
def test_every_storage_gives_the_messages_back(tmp_path, storage, compression):
    bag = write_bag(tmp_path / "bag", images([1, 2]), storage, compression).rename(tmp_path / "a ?#%bag")
    kind = "sensor_msgs/msg/Image"
    expected = [
        ("/image", kind, time, bytes(STORE.serialize_cdr(message, kind))) for _, time, message in images([1, 2])
    ]
    assert list(read_messages(bag)) == list(read_messages(storage_files(bag)[0])) == expected


def test_split_files_are_read_by_their_numbers(tmp_path):
    (tmp_path / "bag").mkdir()
    for number in (10, 2, 0):
        shutil.copy(storage_files(write_bag(tmp_path / f"part_{number}", images([number])))[0], tmp_path / "bag")
    assert times_in(tmp_path / "bag") == [0, 2, 10]


@pytest.mark.parametrize("storage, compression", [("MCAP", "STORAGE"), ("MCAP", "FILE"), ("SQLITE3", "NONE")])
def test_a_file_that_is_cut_short_is_read_up_to_there_and_not_changed(tmp_path, caplog, storage, compression):
    messages = [("/image", time, image(time, np.roll(NOISE, time) + np.uint8(time))) for time in range(40)]
    (file,) = storage_files(write_bag(tmp_path / "bag", messages, storage, compression))
    file.write_bytes(kept := file.read_bytes()[: file.stat().st_size * 3 // 4])
    times = times_in(file)
    assert 25 <= len(times) <= 30 and times == list(range(len(times)))
    assert "cut short" in caplog.text and file.read_bytes() == kept


def test_what_a_killed_sqlite_writer_left_in_its_log_is_read(tmp_path):
    (file,) = storage_files(write_bag(tmp_path / "bag", images([1]), "SQLITE3"))
    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("INSERT INTO messages (topic_id, timestamp, data) SELECT topic_id, 2, data FROM messages")
        left = shutil.copytree(file.parent, tmp_path / "left")
    before = {path: path.read_bytes() for path in left.iterdir()}
    assert times_in(left) == [1, 2]
    assert {path: path.read_bytes() for path in left.iterdir()} == before


@pytest.mark.parametrize("name", ["a.mcap", "a.db3", "a.mcap.zstd", "a.db3.zstd"])
@pytest.mark.parametrize("contents", [b"", b"some text " * 50])
def test_another_file_is_refused(tmp_path, name, contents):
    (tmp_path / name).write_bytes(contents)
    with pytest.raises(KinegraphError, match="no bag"):
        times_in(tmp_path / name)

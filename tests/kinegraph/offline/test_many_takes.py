"""Many takes and training: in this process, in local processes, and on a real Dask scheduler with two workers."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from kinegraph.cli import main
from kinegraph_core.errors import KinegraphError
from kinegraph_core.motion.library import MotionLibrary
from kinegraph_core.runtime.workers import workers
from pose_estimator.voxels.training import render_examples

distributed = pytest.importorskip("distributed", reason="needs kinegraph[dask]")


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, cache):
    """The scheduler's address. No nanny restarts a worker."""
    address, folder = free_address(), tmp_path_factory.mktemp("dask")
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = ["worker", address, *local, "--nthreads", "1", "--no-nanny", "--local-directory", str(folder)]
    commands = [["scheduler", *local, "--port", address.rpartition(":")[2]], worker, worker]
    processes = [
        subprocess.Popen([sys.executable, "-m", "dask", *command], cwd=folder, stderr=subprocess.DEVNULL)
        for command in commands
    ]
    try:
        with distributed.Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield address, client
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def takes(tmp_path_factory, filmed_take):
    folder = tmp_path_factory.mktemp("takes")
    for name in ("first", "second"):
        shutil.copytree(filmed_take.folder, folder / name)
    # Kernels round differently in the process that compiles them, so that one's result is not kept.
    command = ["track", str(folder / "first"), "--out", str(folder / "alone")]
    assert main(command) == 0
    subprocess.run([sys.executable, "-m", "kinegraph", *command], check=True)
    return folder


@pytest.fixture
def two_processes(monkeypatch):
    monkeypatch.setattr("kinegraph_core.runtime.workers._MOST_PROCESSES", 2)


def joints(folder):
    return Path(folder, "joints.csv").read_text()


def test_local_processes_give_the_same_and_a_bad_take_stops_no_other(takes, two_processes, monkeypatch, capsys):
    monkeypatch.chdir(takes)
    assert main(["track", "first", "missing", "second", "--out", "local"]) == 2
    assert "kinegraph: missing: There is no" in capsys.readouterr().err
    assert joints("local/first") == joints("local/second") == joints("alone")


def test_training_on_dask_renders_the_local_examples(cluster, starter):
    library = MotionLibrary.from_clips([starter["walk_1"]])
    local, remote = (render_examples(library, 60, scheduler=scheduler) for scheduler in (None, cluster[0]))
    assert len(remote[0]) == 60
    assert remote[1] == pytest.approx(local[1], abs=1e-6)
    assert np.concatenate(remote[0]) == pytest.approx(np.concatenate(local[0]), abs=1e-3)


def test_dask_gives_the_same_although_a_worker_is_killed(takes, cluster, monkeypatch):
    (address, client), _ = cluster, monkeypatch.chdir(takes)
    process_ids = client.run(os.getpid)
    with ThreadPoolExecutor() as pool:
        tracking = pool.submit(main, ["track", "first", "second", "--out", "dask", "--scheduler", address])
        while not (busy := [worker for worker, tasks in client.processing().items() if tasks]):
            assert not tracking.done()
            time.sleep(0.02)
        os.kill(process_ids[busy[0]], signal.SIGKILL)
        assert tracking.result() == 0
    assert len(client.nthreads()) == 1
    assert joints("dask/first") == joints("dask/second") == joints("alone")


def test_takes_of_one_name_are_refused(takes, capsys):
    assert main(["track", str(takes / "first"), str(takes / "first"), "--out", str(takes / "twice")]) == 2
    assert "Several sources are named 'first'" in capsys.readouterr().err


def test_a_missing_scheduler_is_named(monkeypatch):
    monkeypatch.setattr("kinegraph_core.runtime.workers._DASK_TIMEOUT", 0.2)
    with pytest.raises(KinegraphError, match="No Dask scheduler answers"), workers(free_address()):
        pass


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="one core works alone")
def test_a_killed_local_process_is_named(two_processes):
    with pytest.raises(KinegraphError, match="worker process was killed"), workers(None) as parallel:
        list(parallel(signal.raise_signal, [signal.SIGKILL]))

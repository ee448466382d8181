"""Streams against a server on loopback. Devices only as far as asking and failing: test_devices.py reads them."""

import io
import socket
import time
from pathlib import Path

import av
import numpy as np
import pytest

from camera_sync.sources.capture import CameraReader, device_requests
from camera_sync.sources.frame_queue import FrameQueue
from camera_sync.sources.probing import probe_cameras
from kinegraph.cli import main
from kinegraph_core.formats.rig_file import Feed, RigFile
from kinegraph_core.formats.video import read_video
from stream_server import PASSWORD, SIZE, serving, shown_time

pytestmark = pytest.mark.live


@pytest.fixture(scope="module")
def address():
    with serving() as url:
        yield url


@pytest.fixture(scope="module")
def probes(address, tmp_path_factory):
    folder = tmp_path_factory.mktemp("devices")
    (folder / "file").write_text("no camera")
    feeds = (
        Feed("plain", url=f"{address}/30"),
        Feed("turned", url=f"{address}/12", rotation=90, latency=0.2),
        Feed("flaky", url=f"{address}/50/10"),
        Feed("refused", url=f"{address.replace('user', 'stranger')}/30"),
        Feed("unplugged", device=str(folder / "video0")),
        Feed("impostor", device=str(folder / "file")),
    )
    return {probe.name: probe for probe in probe_cameras(RigFile(Path(), feeds, None, "world", Path(), 0), 1.8)}


def age(stamp, image):
    return (stamp / 1e9 - shown_time(image) + 5.12) % 10.24 - 5.12


def test_a_stream_is_measured_and_stamped_when_it_was_sent(probes):
    probe = probes["plain"]
    assert (probe.problem, probe.size, probe.encoding) == (None, SIZE, "mjpeg")
    assert 1e9 / np.diff([stamp for stamp, _ in probe.frames]).mean() == pytest.approx(30, rel=0.15)
    assert abs(np.median([age(*frame) for frame in probe.frames])) < 0.025


def test_rotation_and_latency_are_corrected(probes):
    probe = probes["turned"]
    assert probe.size == SIZE[::-1]
    assert np.median([age(stamp, np.rot90(image)) for stamp, image in probe.frames]) == pytest.approx(-0.2, abs=0.03)


def test_a_stream_that_hangs_up_is_opened_again(probes):
    assert max(np.diff([stamp for stamp, _ in probes["flaky"].frames])) > 0.9e9


def test_each_failure_is_explained_without_the_password(probes):
    assert "refuses the user or the password" in probes["refused"].problem
    assert "Plug it in" in probes["unplugged"].problem
    assert "Check that it is a camera" in probes["impostor"].problem
    assert PASSWORD not in repr([probe.problem for probe in probes.values()])


def test_a_device_is_asked_for_mjpeg_at_the_calibrated_size_first():
    first, second = device_requests(Feed("a", device="/dev/video0", fps=30.0, rotation=90), (720, 1280))
    assert second == {"video_size": "1280x720", "framerate": "30"}
    assert first == {"input_format": "mjpeg", **second}


def test_record_keeps_true_times_and_never_overwrites(address, tmp_path, capfd):
    rig, out = tmp_path / "rig.toml", tmp_path / "my take"
    rig.write_text(f'background_delay = 0\n[camera.a]\nurl = "{address}/30"\n[camera.b]\nurl = "{address}/11"\n')
    arguments = ["record", str(rig), "--out", str(out), "--seconds", "1.2", "--background"]
    assert main(arguments) == 0
    videos = {name: list(read_video(out / f"{name}.mp4")) for name in "ab"}
    assert len(videos["a"]) > 2 * len(videos["b"]) > 20
    origin = shown_time(videos["a"][0][1])
    starts = [np.median([age(stamp + origin * 1e9, image) for stamp, image in video[1:]]) for video in videos.values()]
    assert starts[0] == pytest.approx(starts[1], abs=0.015)
    assert len(list(read_video(out / "background" / "b.mp4"))) > 7
    assert main(arguments) == 2
    assert "never overwritten" in capfd.readouterr().err


def test_mistakes_get_one_line_without_the_password(address, tmp_path, capfd):
    rig, out = tmp_path / "rig.toml", str(tmp_path / "out")
    rig.write_text(f'[camera.a]\nurl = "{address.replace("user", "stranger")}/30"\n[camera.b]\nurl = "{address}/30"\n')
    for arguments, cause in (
        (["record", str(rig), "--out", out], "refuses the user"),
        (["track", str(rig), "--out", out], "kinegraph record"),
        (["train", str(rig)], "has no calibration"),
        (["track", f"{address}/30", "--out", out], "List it in a rig file"),
    ):
        assert main(arguments) == 2
        said = capfd.readouterr().err
        assert cause in said and said.count("\n") == 1 and PASSWORD not in said
    assert not Path(out).exists()


def test_the_first_key_frame_of_a_stream_is_kept():
    with av.open(data := io.BytesIO(), "w", format="mpegts") as container:
        stream = container.add_stream("libx264", 30, {"g": "250", "sc_threshold": "0", "bf": "0"}, width=64, height=48)
        for level in range(40, 200, 20):
            container.mux(stream.encode(av.VideoFrame.from_ndarray(np.full((48, 64, 3), level, np.uint8))))
        container.mux(stream.encode())
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(10)
        queue = FrameQueue([Feed("a", url=f"tcp://127.0.0.1:{server.getsockname()[1]}")])
        (reader := CameraReader(queue, 0, None, time.time_ns)).start()
        with server.accept()[0] as connection:
            connection.sendall(data.getvalue())
        frames = queue.take(5)
        reader.stopping.set()
    assert frames and frames[0].image.mean() == pytest.approx(40, abs=4)


def test_srt_is_explained_where_pyav_lacks_it():
    with socket.socket(type=socket.SOCK_DGRAM) as own:
        own.bind(("127.0.0.1", 0))
        feeds = (Feed("a", url=f"srt://127.0.0.1:{own.getsockname()[1]}"),)
        (probe,) = probe_cameras(RigFile(Path(), feeds, None, "world", Path(), 0), 0)
    assert "lacks srt://. Relay the stream" in probe.problem

"""How the time and the memory of `track` grow with a take's length.

python benchmarks/long_takes.py [METHOD...]
"""

import shutil
import sys
import tempfile
from pathlib import Path

import av
from fusion import MOTIONS
from judging import SHARED, kinegraph

TAKE, TIMES = SHARED / "takes/walk", 10
CAMERAS = {"fusion": "cam0,cam2,cam4", "features": "cam0,cam2,cam4", "lookup": "cam0", "voxels": "cam0,cam1,cam2,cam4"}


def repeat(video: Path, out: Path, times: int) -> None:
    """The same packets again and again, with nothing encoded anew."""
    with av.open(str(out), "w") as writer:
        for turn in range(times):
            with av.open(str(video)) as reader:
                source = reader.streams.video[0]
                stream = writer.streams.video[0] if turn else writer.add_stream_from_template(source)
                for packet in reader.demux(source):
                    if packet.dts is not None and packet.pts is not None and source.duration:
                        packet.pts += turn * source.duration
                        packet.dts += turn * source.duration
                        packet.stream = stream
                        writer.mux(packet)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        longer = Path(folder, "longer")
        longer.mkdir()
        (longer / "background").symlink_to(TAKE / "background")
        shutil.copyfile(TAKE / "calibration.toml", longer / "calibration.toml")
        for video in TAKE.glob("*.mp4"):
            repeat(video, longer / video.name, TIMES)
        for method in sys.argv[1:] or CAMERAS:
            options = ("--out", Path(folder, "out"), "--method", method, "--cameras", CAMERAS[method], *MOTIONS)
            _, short, long = (kinegraph("track", take, *options) for take in (TAKE, TAKE, longer))
            print(f"{method}: {long.cpu / short.cpu:.1f} times the CPU, {long.peak / short.peak:.2f} times the memory")

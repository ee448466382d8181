"""What a recording loses: `python benchmarks/bags.py TAKE --cameras cam0,cam2,cam4`. Linux only.

Prints the seconds from the last image and pose that can be read back to the moment of a SIGKILL or of a full disk.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from kinegraph_core.formats.rosbag import read_messages
from kinegraph_core.formats.video import read_video
from kinegraph_ros.messages.cdr import stamp_of
from stream_server import serving, shown_time
from watched_graph import RUN, looped_cameras, watched_graph


def report(fault: str, file: Path, moment: float) -> None:
    last = {"image/compressed": 0, "skeleton": 0}
    for message in read_messages(file, quiet=True):
        last |= {leaf: stamp_of(message.data) for leaf in last if message.topic.endswith(leaf)}
    images, poses = (moment - stamp / 1e9 for stamp in last.values())
    print(f"bag, {fault}: lost {images:.2f} s of images and {poses:.2f} s of poses", flush=True)


def measure_bag(take: Path, cameras: list[str], folder: Path, kills: int) -> None:
    command = [*RUN, folder / "rig.toml", "--record", folder / "bag"]
    with looped_cameras(take, cameras, folder), watched_graph(command, folder) as graph:
        for number in range(kills + 1):
            graph.wait_for((file := folder / "bag" / f"bag_{number}.mcap").exists)
            graph.next_poses(60)
            if number < kills:
                moment = time.time()
                graph.kill("recorder")
                report("SIGKILL", file, moment)
        limit = file.stat().st_size + 2_000_000
        resource.prlimit(graph.pid("recorder"), resource.RLIMIT_FSIZE, (limit, limit))
        graph.wait_for(lambda: file.stat().st_size >= limit)
        report("full disk", file, time.time())


def measure_videos(folder: Path, kills: int) -> None:
    """The camera's images show the time at which they were sent."""
    with serving() as address:
        (folder / "stream.toml").write_text(f'[[camera]]\nurl = "{address}/30"\n')
        for number in range(kills):
            out = folder / f"take_{number}"
            command = [sys.executable, "-m", "kinegraph", "record", str(folder / "stream.toml"), "--out", str(out)]
            with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
                assert process.stdout
                process.stdout.readline()
                time.sleep(3 + number / kills)
                moment = time.time()
                process.kill()
            *_, (_, last) = read_video(out / "cam0.mp4")
            print(f"videos, SIGKILL: lost {(moment - shown_time(last)) % 10.24:.2f} s", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("take", type=Path)
    parser.add_argument("--cameras", required=True)
    parser.add_argument("--kills", type=int, default=4)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        measure_videos(Path(folder), arguments.kills)
        measure_bag(arguments.take, arguments.cameras.split(","), Path(folder), arguments.kills)


if __name__ == "__main__":
    main()

"""FFmpeg's real V4L2 input, on devices that tests/v4l2_shim.c plays. Run as a script, this file reads them."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from camera_sync.sources.capture import CameraReader
from camera_sync.sources.frame_queue import FrameQueue
from kinegraph_core.formats.rig_file import Feed

pytestmark = pytest.mark.live

FAULTS = ("corrupt", "stall", "unplug")


def watch(folder):
    """For each device, the brightness of its images, which rises when it is opened again, and its problems."""
    queue = FrameQueue([Feed(name, device=f"{folder}/{name}.v4l2") for name in FAULTS])
    readers = [CameraReader(queue, camera, None, time.time_ns) for camera in range(len(FAULTS))]
    seen, deadline = [{"images": [], "problems": []} for _ in FAULTS], time.monotonic() + 15
    for reader in readers:
        reader.start()
    while len(set(seen[1]["images"])) < 2 and time.monotonic() < deadline:
        for frame in queue.take(0.05):
            seen[frame.camera]["images"].append(int(frame.image.sum()))
        for own, problem in zip(seen, queue.problems, strict=True):
            own["problems"] += [problem] if problem and problem not in own["problems"] else []
    for reader in readers:
        reader.stopping.set()
        reader.join(2)
    return dict(zip(FAULTS, seen, strict=True))


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    if not (shutil.which("gcc") and Path("/usr/include/linux/videodev2.h").exists()):
        pytest.skip("needs gcc and Linux's headers")
    folder, source = tmp_path_factory.mktemp("devices"), Path(__file__).parents[2] / "v4l2_shim.c"
    subprocess.run(["gcc", "-shared", "-fPIC", "-o", folder / "shim.so", source], check=True)
    for name in FAULTS:
        (folder / f"{name}.v4l2").write_bytes(bytes(4 * 8192))
    environment = {**os.environ, "LD_PRELOAD": str(folder / "shim.so")}
    return json.loads(subprocess.check_output([sys.executable, __file__, folder], env=environment, timeout=60))


def test_a_corrupt_image_does_not_close_the_camera(seen):
    images = seen["corrupt"]["images"]
    assert (seen["corrupt"]["problems"], len(set(images))) == ([], 1) and len(images) > 40


@pytest.mark.parametrize(("fault", "cause"), [("stall", "stopped sending images"), ("unplug", "No such device")])
def test_a_device_that_fails_is_reported_and_opened_again(seen, fault, cause):
    images, (problem,) = seen[fault]["images"], seen[fault]["problems"]
    assert cause in problem
    assert len(set(images)) == 2 and images.count(images[0]) == 10


if __name__ == "__main__":
    print(json.dumps(watch(sys.argv[1])))

import shutil
import subprocess
import sys
from itertools import islice

import cv2
import numpy as np
import pytest

from camera_sync.sync.synchronizer import frame_sets
from foreign_bags import PERIOD, START, described, header, image, make, write_bag
from kinegraph.cli import main
from kinegraph_core.config import SourceConfig
from kinegraph_core.errors import KinegraphError
from kinegraph_ros.bags.source.unpacking import unpack
from kinegraph_ros.sources import open_source

TOPICS = {"image_raw": "rgb8", "image_raw/compressed": "jpg", "image_color/compressed": "png"}


@pytest.fixture(scope="module")
def footage(filmed_take):
    return [
        list(map(np.asarray, one.images))
        for one in islice(frame_sets(open_source(SourceConfig(filmed_take.folder))), 12)
    ]


def filmed(rig, footage):
    """Each camera in another encoding, and beside them a depth camera. The last camera starts two frames late."""
    for number, images in enumerate(footage):
        stamp = START + number * PERIOD
        yield "/rig/cam0/depth/image_raw", stamp, image(stamp, np.zeros((8, 8), np.uint16), "16UC1")
        for name, pixels, (leaf, encoding) in zip(rig.names, images, TOPICS.items(), strict=True):
            if number >= 2 or name != rig.names[-1]:
                yield f"/rig/{name}/{leaf}", stamp + 1000 * number, image(stamp, pixels, encoding)


@pytest.fixture(scope="module")
def bag(tmp_path_factory, filmed_take, footage):
    folder = tmp_path_factory.mktemp("bags")
    shutil.copytree(filmed_take.folder / "background", folder / "background")
    return write_bag(folder / "bag", [*described(filmed_take.rig), *filmed(filmed_take.rig, footage)], "SQLITE3")


def test_a_bag_gives_its_cameras_images_and_times(bag, filmed_take, footage):
    take = open_source(SourceConfig(bag))
    assert take.rig.names == filmed_take.rig.names and (take.fps, take.frames) == (25, 12) and all(take.backgrounds)
    points = np.random.default_rng(0).uniform(0, 1, (9, 3))
    for found, true in zip(take.rig, filmed_take.rig, strict=True):
        assert found.project(points) == pytest.approx(true.project(points), abs=1e-3)
    sets = list(frame_sets(take))
    assert [frames.stamp for frames in sets] == [number * PERIOD for number in range(12)]
    assert [frames.images[2] is None for frames in sets[:3]] == [True, True, False]
    for frames, images in zip(sets[2:], footage[2:], strict=True):
        assert max(cv2.absdiff(*map(np.asarray, pair)).mean() for pair in zip(frames.images, images, strict=True)) < 2


def test_tracking_is_repeatable_and_needs_no_ros(bag, tmp_path, bvh_library):
    options = ["track", str(bag), "--motions", str(bvh_library[0]), "--out"]
    assert main([*options, str(tmp_path / "a"), "--preview"]) == 0
    # That run may have compiled kernels, which then round otherwise than when they are loaded.
    program = "import sys; sys.modules['rclpy'] = None; from kinegraph.cli import main; sys.exit(main())"
    subprocess.run([sys.executable, "-c", program, *options, tmp_path / "a"], check=True)
    # Another name for the same messages, so that they are unpacked again.
    options[1] = str(shutil.copy(bag / "bag.db3", bag.parent / "bare.db3"))
    subprocess.run([sys.executable, "-c", program, *options, tmp_path / "b"], check=True)
    first, second = ((tmp_path / name / "joints.csv").read_bytes() for name in "ab")
    assert first == second and (tmp_path / "a" / "preview.mp4").exists()
    assert np.isfinite(np.genfromtxt(first.splitlines(), delimiter=",", skip_header=1)[-5:, :40]).all()


def test_cameras_are_chosen_by_name_or_topic_and_a_damaged_copy_is_made_again(bag, filmed_take):
    calibration = filmed_take.folder / "calibration.toml"
    config = SourceConfig(bag, cameras=("cam2", "/rig/cam1/image_raw"), calibration=calibration)
    take = open_source(config)
    assert take.rig.names == ("cam2", "cam1") and take.offsets.seconds == pytest.approx((0.08, 0))
    take.videos[0].write_bytes(b"")
    assert len(list(frame_sets(open_source(config)))) == 12
    with pytest.raises(KinegraphError, match=r"no camera 'top'. Choose from cam0 \(/rig/cam0/image_raw\)"):
        open_source(SourceConfig(bag, cameras=("top",)))


def test_times_count_from_a_recordings_first_frame_set(tmp_path, filmed_take, footage):
    first = make("geometry_msgs/PointStamped", header(START - 2 * PERIOD), make("geometry_msgs/Point", 0, 0, 0))
    messages = [("/kinegraph/frame_set", 0, first), *described(filmed_take.rig), *filmed(filmed_take.rig, footage[:3])]
    sets = list(frame_sets(open_source(SourceConfig(write_bag(tmp_path / "bag", messages)))))
    assert [frames.stamp // PERIOD for frames in sets] == [0, 1, 2, 3, 4]
    assert [frames.images[0] is None for frames in sets] == [True, True, False, False, False]


def test_one_camera_alone_is_guessed_and_bad_images_are_left_out(tmp_path, footage):
    messages = [image(START + number * PERIOD, footage[number][0], "jpg") for number in range(5)]
    messages[0].data = messages[0].data[:20]
    messages[3] = image(START + 3 * PERIOD, footage[3][0][:50], "jpg")
    take = open_source(
        SourceConfig(write_bag(tmp_path / "bag", [("/image_raw/compressed", 1, one) for one in messages]))
    )
    assert take.rig.names == ("camera",) and take.rig[0].guessed and take.backgrounds == (None,)
    assert [frames.stamp // PERIOD for frames in frame_sets(take)] == [0, 1, 3]


@pytest.mark.parametrize(
    "missing, complaint",
    [("image", "no camera's images"), ("cam1/camera_info", "no CameraInfo on /rig/cam1"), ("tf", "does not lead")],
)
def test_what_a_bag_lacks_is_named(tmp_path, filmed_take, footage, missing, complaint):
    messages = [*described(filmed_take.rig), *filmed(filmed_take.rig, footage[:3])]
    bag = write_bag(tmp_path / "bag", [one for one in messages if missing not in one[0]])
    with pytest.raises(KinegraphError, match=complaint):
        unpack(bag, tmp_path, (), calibrate=True)

import cv2
import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from sensor_msgs.msg import CameraInfo, RegionOfInterest

from foreign_cameras import pose
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.rig_file import Feed
from kinegraph_ros.messages.camera_info import camera_from

K, D = np.array([[500.0, 0, 310], [0, 520, 250], [0, 0, 1]]), [-0.1, 0.02, 0.01, -0.02, 0.0]
# At a height of 1 m, looking along x.
BODY, OPTICAL = pose(np.eye(3), (0, 0, 1)), pose([[0, 0, 1], [-1, 0, 0], [0, -1, 0]], (0, 0, 1))
POINT = np.array([3.0, 0.9, 1.6])
U, V = cv2.projectPoints(np.array([[-0.9, -0.6, 3.0]]), np.zeros(3), np.zeros(3), K, np.array(D))[0].ravel()


def pixel(feed=None, frame="eye_optical", place=OPTICAL, **fields):
    fields = {"width": 640, "height": 480, "k": K.ravel(), "d": D, "distortion_model": "plumb_bob", **fields}
    camera = camera_from(feed or Feed("a", topic="/image_raw"), CameraInfo(**fields), frame, place)
    return [*camera.project(POINT), *camera.size]


@pytest.mark.parametrize(
    ("rotation", "expected"),
    [(0, (U, V, 640, 480)), (90, (479 - V, U, 480, 640)), (180, (639 - U, 479 - V, 640, 480))],
)
def test_the_camera_turns_with_its_images(rotation, expected):
    assert pixel(Feed("a", topic="/image_raw", rotation=rotation)) == pytest.approx(expected)


def test_a_body_frame_is_recognized(caplog):
    assert pixel(frame="eye_link", place=BODY) == pytest.approx(pixel())
    assert "look along its x" in caplog.text


def test_a_region_and_binning_move_the_pixels():
    found = pixel(roi=RegionOfInterest(x_offset=40, y_offset=20, width=400, height=300), binning_x=2, binning_y=2)
    assert found == pytest.approx(((U - 40.5) / 2, (V - 20.5) / 2, 200, 150))


def test_a_rectified_topic_uses_the_projection():
    projection = np.array([400.0, 0, 300, 0, 0, 400, 200, 0, 0, 0, 1, 0])
    assert pixel(Feed("a", topic="/image_rect_color"), p=projection)[:2] == pytest.approx((180, 120))


def test_an_uncalibrated_or_unknown_lens_is_refused():
    with pytest.raises(KinegraphError, match="not calibrated"):
        pixel(k=np.zeros(9))
    with pytest.raises(KinegraphError, match="not supported"):
        pixel(distortion_model="double_sphere")

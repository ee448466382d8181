"""The real silhouette node in this process, with a robot, a mask topic and a box in view."""

import time

import cv2
import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from sensor_msgs.msg import Image, PointCloud2
from std_msgs.msg import String

from foreign_cameras import pose, transforms
from kinegraph_core.formats.calibration import write_calibration
from kinegraph_core.settings import Settings
from kinegraph_ros import names
from kinegraph_ros.messages.conversion import observation_from
from kinegraph_ros.messages.images import encode_image
from kinegraph_ros.records import decode_record
from kinegraph_ros.tf.transforms import TransformLayout, tf_message_type
from kinegraph_ros.transport import qos
from kinegraph_ros.transport.frame_inbox import TICKET
from kinegraph_ros.transport.image_ring import ImageRing
from kinegraph_ros.transport.streams import Outbox
from silhouette_node.node import SilhouetteNode
from staged_scene import RED, Stage, coverage, standing

pytestmark = pytest.mark.live

URDF = """<robot name="slider"><link name="base"/>
<link name="arm"><visual><geometry><box size="0.3 0.5 0.9"/></geometry></visual></link>
<joint name="rail" type="floating"><parent link="base"/><child link="arm"/></joint></robot>"""
CORNERS = np.array([(x, y, z) for x in (-0.15, 0.15) for y in (-0.25, 0.25) for z in (-0.45, 0.45)])


def test_a_moving_robot_a_mask_and_a_box_stay_out_of_the_silhouettes(start_node, tmp_path):
    stage = Stage(size=(320, 240))
    rig, person = stage.rig, stage.images(standing())
    write_calibration(tmp_path / "calibration.toml", rig)
    (tmp_path / "rig-background").mkdir()
    for name, room in zip(rig.names, stage.rooms, strict=True):
        cv2.imwrite(str(tmp_path / f"rig-background/{name}.png"), room)
    # Two patches touch the head: one is in the rig file, and one on a topic at half the size.
    u, v = (rig[0].project(np.array([0, 0, 1.65])) // 2 * 2).astype(int)
    person[0][v - 10 : v + 10, u - 40 : u + 40] = RED
    patch = np.zeros((120, 160), np.uint8)
    patch[v // 2 - 5 : v // 2 + 5, u // 2 : u // 2 + 20] = 1
    cameras = [f'[[camera]]\ntopic = "/{name}/image_raw"\n' for name in rig.names]
    cameras[0] += f"ignore = [{u - 40}, {v - 10}, {u}, {v + 10}]\n"
    (tmp_path / "rig.toml").write_text("".join(cameras))
    node = start_node(Settings(tmp_path / "rig.toml", "fusion", keypoints=False), SilhouetteNode)
    heard, ring, outbox = [], ImageRing.create(rig), Outbox(node, names.FRAME_SET)
    node.listen(PointCloud2, names.OBSERVATION, qos.FRAMES, heard.append)

    def until(condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline
            node.spin_once(0.01)
        for _ in range(5):
            node.spin_once(0.01)

    node.create_publisher(String, "/robot_description", qos.LATCHED).publish(String(data=URDF))
    node.create_publisher(Image, "cam0/mask", qos.LATCHED).publish(encode_image(0, "", patch, "mono8"))
    fixed = transforms(("world", "base", pose(np.eye(3), (0.35, 0, 0))))
    node.create_publisher(tf_message_type(), "/tf_static", qos.LATCHED).publish(fixed)
    tf, start = node.create_publisher(tf_message_type(), "/tf", qos.RESULTS), node.now()
    senders = [node.create_publisher(Image, topic, qos.FRAMES) for topic in names.camera_topics(rig.names, "image")]
    until(lambda: all(one.get_subscription_count() for one in (tf, *senders)))
    # TF knows only the two ends of the way, so each image needs the pose at its own stamp.
    for step, y in ((0, -0.5), (4, 0.5)):
        tf.publish(TransformLayout([("base", "arm")]).encode(start + step * 10**7, np.array([[0, y, 0.8, 0, 0, 0, 1]])))
    until(lambda: True)
    for step, y in enumerate(np.linspace(-0.5, 0.5, 5)):
        outlines = [cv2.convexHull(one.project(np.add(CORNERS, (0.35, y, 0.8))).astype(np.int32)) for one in rig]
        images = [cv2.fillConvexPoly(one.copy(), own, RED) for one, own in zip(person, outlines, strict=True)]
        heard.clear()
        outbox.send(start + step * 10**7, {TICKET: ring.write(start + step * 10**7, images)}, [True] * len(rig))
        for sender, image in zip(senders, images, strict=True):
            sender.publish(encode_image(start + step * 10**7, "", image, "bgr8"))
        until(lambda: heard)
        silhouettes = observation_from(decode_record(heard[0]), rig).silhouettes
        # Midway the robot cuts the person in two. With no tracked body to join the pieces, such a view may be left out.
        assert sum(map(bool, silhouettes)) >= (3 if step in (0, 4) else 2)
        for seen, camera, outline in zip(silhouettes, rig, outlines, strict=True):
            if seen is None:
                continue
            found, truth = seen.to_mask(camera.size) > 127, coverage(camera, standing()) > 0
            robot = cv2.fillConvexPoly(np.zeros(found.shape, np.uint8), outline, 1) > 0
            assert not (found & robot).any() and (found & ~truth).sum() < 30
            assert found.sum() > 0.4 * (truth & ~robot).sum()
            assert seen.unknown[robot[seen.box]].all()

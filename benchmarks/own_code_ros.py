"""Times the code of the ROS packages that a library could replace, beside that library. Needs ROS 2.

python benchmarks/own_code_ros.py
"""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest.mock import patch

import cv2
import numpy as np
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rosbags.typesys import Stores, get_typestore
from scipy.optimize import least_squares
from scipy.sparse import bmat, eye, kron
from scipy.spatial.transform import Rotation
from std_msgs.msg import Header

from camera_sync.calibration import bundle
from camera_sync.calibration.board import Board
from camera_sync.calibration.carried_board import CarriedBoard, placed
from camera_sync.calibration.corners import find_corners
from camera_sync.calibration.solver import Solution, solve_blocks
from kinegraph.demo.filming import ring_of_cameras
from kinegraph.demo.run import DANCER, dancer_poses
from kinegraph_core.geometry.camera import Rig
from kinegraph_ros.compat.receiver import Receiver
from kinegraph_ros.node.client_node import client_node
from kinegraph_ros.tf.robot_model import LINKS, link_offsets, robot_state
from kinegraph_ros.tf.transforms import TransformLayout
from kinegraph_ros.transport import qos

IMPORT_COST = """
import time, motion_graph.node
def megabytes(): return int(open("/proc/self/statm").read().split()[1]) * 4096 / 2**20
memory, start = megabytes(), time.process_time()
import scipy.spatial.transform
print(f"Importing scipy's Rotation: {megabytes() - memory:.0f} MB, {time.process_time() - start:.2f} s")
"""


def milliseconds(work: Callable[[], object], repeats: int = 200) -> float:
    """The CPU time of one call."""
    work()
    start = time.process_time()
    for _ in range(repeats):
        work()
    return (time.process_time() - start) / repeats * 1e3


def report(what: str, own: float, library: str, theirs: float) -> None:
    print(f"{what}: {own:.3f} ms; {library}: {theirs:.3f} ms, {theirs / own:.1f} times as long", flush=True)


def serialization() -> None:
    from geometry_msgs.msg import TransformStamped
    from rclpy.serialization import serialize_message

    pairs, values = [(link.parent, link.name) for link in LINKS], np.ones((len(LINKS), 7))
    store = get_typestore(Stores.ROS2_JAZZY)
    kinds = {name.rpartition("/")[2]: kind for name, kind in store.types.items()}
    kept = [TransformStamped(child_frame_id=child) for _, child in pairs]

    def with_rosbags() -> None:
        transforms = [
            kinds["TransformStamped"](
                kinds["Header"](kinds["Time"](0, 0), parent),
                child,
                kinds["Transform"](kinds["Vector3"](*row[:3]), kinds["Quaternion"](*row[3:])),
            )
            for (parent, child), row in zip(pairs, values.tolist(), strict=True)
        ]
        store.serialize_cdr(kinds["TFMessage"](transforms), "tf2_msgs/msg/TFMessage")

    def with_rclpy() -> None:
        for message, row in zip(kept, values.tolist(), strict=True):
            shift, turn = message.transform.translation, message.transform.rotation
            shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w = row
            serialize_message(message)

    own = milliseconds(partial(TransformLayout(pairs).encode, 0, values))
    report("One body's /tf", own, "rosbags", milliseconds(with_rosbags))
    report("One body's /tf", own, "rclpy", milliseconds(with_rclpy, 30))


def reception() -> None:
    """The node has the parameter services, as every stage has."""
    with client_node("The benchmark") as client:
        node = rclpy.create_node(f"benchmark_{os.getpid()}", context=client.context)
        receiver, executor = Receiver(node), SingleThreadedExecutor(context=node.context)
        executor.add_node(node)
        heard: list[bytes] = []
        receiver.add(Header, "own", qos.FRAMES, heard.append)
        node.create_subscription(Header, "theirs", heard.append, qos.FRAMES, raw=True)

        def round_trip(publish: Callable[[bytes], None], wait: Callable[[float], None]) -> None:
            heard.clear()
            publish(b"\0\1\0\0" + bytes(8) + b"\1\0\0\0\0")
            while not heard:
                wait(1.0)

        own, theirs = (
            milliseconds(partial(round_trip, node.create_publisher(Header, topic, qos.FRAMES).publish, wait))
            for topic, wait in (("own", receiver.receive), ("theirs", executor.spin_once))
        )
        report("Sending and receiving a message", own, "rclpy's executor", theirs)
        executor.shutdown()
        node.destroy_node()


def solve_with_scipy(residuals, shared, blocks, prior, *, iterations) -> Solution:
    free = np.flatnonzero(prior[1] > 0)

    def split(values):
        moved = shared.copy()
        moved[free] = values[: len(free)]
        return moved, values[len(free) :].reshape(blocks.shape)

    def errors(values):
        return np.r_[residuals(*split(values)).ravel(), (values[: len(free)] - prior[0][free]) / prior[1][free]]

    rows = residuals(shared, blocks).shape[1]
    own = kron(eye(len(blocks)), np.ones((rows, blocks.shape[1])))
    sparsity = bmat([[np.ones((own.shape[0], len(free))), own], [eye(len(free)), None]])
    # scipy gets more iterations, and a convex loss, which is easier to minimize than Cauchy's.
    options = {"loss": "soft_l1", "f_scale": 2.5, "x_scale": "jac", "ftol": 1e-4, "max_nfev": 10 * iterations}
    found = least_squares(errors, np.r_[shared[free], blocks.ravel()], jac_sparsity=sparsity, **options)
    return Solution(*split(found.x), np.zeros(len(shared)))


def bundle_adjustment() -> None:
    """Three cameras that start 5 cm off, and 60 poses of a board."""
    rng, truth, board = np.random.default_rng(0), ring_of_cameras(), Board(4, 5, 0.1)
    poses = np.c_[Rotation.random(60, random_state=0).as_rotvec(), rng.uniform(-0.6, 0.6, (60, 3)) + np.eye(3)[2]]
    pixels = np.array([camera.project(placed(board.points, poses)) for camera in truth])
    pixels += rng.normal(0, 0.1, pixels.shape)
    rig = Rig((truth[0], *(c.moved(c.rotation, c.position + rng.normal(0, 0.03, 3)) for c in truth.cameras[1:])))
    subject = CarriedBoard(board, rig, np.concatenate([pixels, 0 * pixels], axis=-1), np.ones(3), np.zeros(3))
    sigmas, times = [np.array([1.0, 0.003, 0.02, 0.02, 0.3, 0.2, 0.002, 0.002, 0.1])] * 3, []
    for solver in (solve_blocks, solve_with_scipy):
        with patch.object(bundle, "solve_blocks", solver):
            start = time.process_time()
            found = bundle.adjust(rig, pixels, subject, poses, sigmas)[0]
            times.append((time.process_time() - start) * 1e3)
        print(f"{solver.__name__} leaves a mean reprojection error of {found.errors.mean():.3f} px")
    report("One bundle adjustment", times[0], "scipy's least_squares", times[1])


def hinge_angles() -> None:
    """scipy does only the two conversions, each in one call, and none of the copying around them."""
    pose, vectors = dancer_poses()[0], np.full((len(LINKS), 3), 0.3)

    def with_scipy() -> None:
        Rotation.from_rotvec(vectors[::3]).as_euler("YZX")
        Rotation.from_rotvec(vectors).as_quat()

    own = milliseconds(partial(robot_state, pose, link_offsets(DANCER)))
    report("One body's joint states", own, "scipy", milliseconds(with_scipy))
    subprocess.run([sys.executable, "-c", IMPORT_COST], check=True)


def charuco_corners() -> None:
    """Here the question is accuracy, on rendered images of a small board through a distorting lens."""
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    from board_scene import film, three_cameras, waved

    board, camera, poses = Board(4, 5, 0.1, "DICT_4X4_50"), three_cameras()[0], waved(np.arange(40) / 4)
    markers = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_4X4_50)
    detector = cv2.aruco.CharucoDetector(cv2.aruco.CharucoBoard((4, 5), 0.1, 0.075, markers))

    def with_opencv(image):
        (corners, ids, *_), found = detector.detectBoard(image), np.full_like(board.grid, np.nan)
        if ids is not None:
            found[ids.ravel()] = corners.reshape(-1, 2)
        return found

    images, truth = list(film(camera, board, poses)), camera.project(placed(board.points, poses))
    for name, find in (("find_corners", partial(find_corners, board)), ("OpenCV's CharucoDetector", with_opencv)):
        errors = np.linalg.norm(np.array(list(map(find, images))) - truth, axis=-1)
        print(f"{name} finds {np.isfinite(errors).mean():.0%} of the corners, {np.nanmean(errors):.2f} px off")


if __name__ == "__main__":
    serialization()
    reception()
    bundle_adjustment()
    hinge_angles()
    charuco_corners()

"""The node that follows the final poses, and publishes each person under /humans/bodies."""

import secrets
import string
import sys
from typing import Any

import numpy as np
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.subscription import Subscription
from sensor_msgs.msg import Image, JointState, RegionOfInterest
from std_msgs.msg import Header, String

from kinegraph_core.body.model import Body
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.frames import NANOSECONDS, SkeletonFrame
from kinegraph_core.geometry.camera import Camera
from kinegraph_ros import names
from kinegraph_ros.messages.cdr import stamp_of
from kinegraph_ros.messages.conversion import decode_camera_image
from kinegraph_ros.messages.images import encode_image
from kinegraph_ros.messages.joint_states import JointStateLayout
from kinegraph_ros.messages.people import PeopleReader
from kinegraph_ros.node.stage_node import StageNode, run_node
from kinegraph_ros.publishers.body import NOTICEABLE_CHANGE
from kinegraph_ros.records import Record
from kinegraph_ros.rep155.human import ROOT, Human
from kinegraph_ros.rep155.view import body_box, skeleton_2d
from kinegraph_ros.sources import open_source
from kinegraph_ros.tf.transforms import TransformLayout, tf_message_type
from kinegraph_ros.transport import qos
from kinegraph_ros.transport.streams import Inbox, Parts

try:
    from hri_msgs import msg as hri
except ImportError:
    hri = None

# Time without a pose after which the body is gone. Whoever comes next may be someone else, and gets a new ID.
_LOST_AFTER = 2 * NANOSECONDS
# Seconds that a pose may come after its image, beyond the look-ahead.
_PIPELINE_DELAY = 1.0


def _header(stamp: int, frame: str) -> Header:
    header = Header(frame_id=frame)
    header.stamp.sec, header.stamp.nanosec = divmod(stamp, NANOSECONDS)
    return header


class _TrackedBody:
    """The topics and the parameter of one ID."""

    def __init__(self, node: StageNode, frame: SkeletonFrame, world: str, *, filmed: bool) -> None:
        # Letters only, since no part of a topic's name may start with a digit.
        self.id = "".join(secrets.choice(string.ascii_lowercase) for _ in range(5))
        self.heard_at = node.now()
        self._node, self._parameter = node, f"human_description_{self.id}"
        kinds: dict[str, Any] = {"urdf": String, "joint_states": JointState}
        if filmed:
            kinds |= {"cropped": Image, "roi": hri.NormalizedRegionOfInterest2D if hri else RegionOfInterest}
            kinds |= {"skeleton2d": hri.Skeleton2D} if hri else {}
        profiles = {"urdf": qos.LATCHED, "cropped": qos.FRAMES}
        self.topics = {
            leaf: node.create_publisher(kind, f"{names.HUMANS}/{self.id}/{leaf}", profiles.get(leaf, qos.RESULTS))
            for leaf, kind in kinds.items()
        }
        self._describe(frame)
        pairs = [(f"{link.parent}_{self.id}", f"{link.name}_{self.id}") for link in self._human.links]
        self._frames = TransformLayout([(world, f"{ROOT}_{self.id}"), *pairs])
        self._joints = JointStateLayout([f"{hinge}_{self.id}" for hinge in self._human.hinges])

    def _describe(self, frame: SkeletonFrame) -> None:
        self._human, self._described_at = Human(frame.body), frame.stamp
        urdf = self._human.urdf(self.id)
        if self._node.has_parameter(self._parameter):
            self._node.undeclare_parameter(self._parameter)
        about = ParameterDescriptor(description="The URDF of a tracked body. Setting it changes nothing else.")
        self._node.declare_parameter(self._parameter, urdf, about)
        self.topics["urdf"].publish(String(data=urdf))

    def publish(self, frame: SkeletonFrame, tf: Any) -> None:
        """As for the robot, /tf has the lengths of the latest description, which changes at most once a second."""
        changed = np.abs(frame.body.shape - self._human.body.shape).max() > NOTICEABLE_CHANGE
        if changed and abs(frame.stamp - self._described_at) >= NANOSECONDS:
            self._describe(frame)
        angles, transforms = self._human.state(frame.pose)
        if np.isfinite(transforms).all():
            tf.publish(self._frames.encode(frame.stamp, transforms))
            self.topics["joint_states"].publish(self._joints.encode(frame.stamp, angles))

    def has_subscribers(self, leaf: str) -> bool:
        return leaf in self.topics and bool(self.topics[leaf].get_subscription_count())

    def close(self) -> None:
        self._node.undeclare_parameter(self._parameter)
        for publisher in self.topics.values():
            self._node.destroy_publisher(publisher)


class Rep155Node(StageNode):
    """What lies in an image is given for the first camera, and only while someone listens."""

    def __init__(self) -> None:
        super().__init__("rep155")
        if hri is None:
            self.get_logger().warning(
                "hri_msgs is not installed, so there is no /humans/bodies/tracked, and ROS4HRI's tools will find "
                "nobody. Install ros-$ROS_DISTRO-hri-msgs."
            )
        take = open_source(self.settings.source_config)
        self._cameras = take.rig.names
        self._camera = take.rig[0] if len(take.rig) else None
        self._capacity = round((self.settings.look_ahead + _PIPELINE_DELAY) * take.fps)
        self._reader = PeopleReader()
        self._bodies: dict[int, _TrackedBody] = {}
        self._images: dict[int, bytes] = {}
        self._subscription: Subscription | None = None
        self._tf = self.create_publisher(tf_message_type(), names.TF, qos.RESULTS)
        self._tracked = self.create_publisher(hri.IdsList, f"{names.HUMANS}/tracked", qos.RESULTS) if hri else None
        Inbox(self, names.SKELETON, self._on_skeleton, self._on_end, profile=qos.RESULTS)
        self.add_periodic_task(self._update_topics)
        # Compiles the kernels.
        standing = SkeletonFrame(0, np.zeros(POSE_SIZE), Body.of_height(), 1.0)
        Human(standing.body).state(standing.pose)
        if self._camera:
            body_box(standing, self._camera)

    def _on_skeleton(self, record: Record, _: Parts) -> None:
        for frame in self._reader.skeletons(record, self._camera).entries:
            if frame.person not in self._bodies:
                filmed = self._camera is not None
                self._bodies[frame.person] = _TrackedBody(self, frame, self.tf_frames.world, filmed=filmed)
            body, camera = self._bodies[frame.person], frame.camera or self._camera
            body.publish(frame, self._tf)
            if camera and any(map(body.has_subscribers, ("roi", "cropped", "skeleton2d"))):
                self._publish_view(body, frame, camera)
            body.heard_at = self.now()
        self._images.pop(record.stamp, None)

    def _publish_view(self, body: _TrackedBody, frame: SkeletonFrame, camera: Camera) -> None:
        if (box := body_box(frame, camera)) is None:
            return
        left, top, right, bottom = box
        header = _header(frame.stamp, self.tf_frames.optical(camera.name, self._cameras))
        if hri:
            xmin, ymin, xmax, ymax = np.divide(box, camera.size * 2).tolist()
            roi = hri.NormalizedRegionOfInterest2D(
                header=header, xmin=xmin, ymin=ymin, xmax=xmax, ymax=ymax, c=frame.confidence
            )
            points = [hri.NormalizedPointOfInterest2D(x=x, y=y, c=c) for x, y, c in skeleton_2d(frame, camera).tolist()]
            body.topics["skeleton2d"].publish(hri.Skeleton2D(header=header, skeleton=points))
        else:
            roi = RegionOfInterest(x_offset=left, y_offset=top, width=right - left, height=bottom - top)
        body.topics["roi"].publish(roi)
        if (image := decode_camera_image(self._images.get(frame.stamp), camera)) is not None:
            cropped = encode_image(frame.stamp, header.frame_id, image[top:bottom, left:right], "bgr8")
            body.topics["cropped"].publish(cropped)

    def _keep_image(self, data: bytes) -> None:
        self._images[stamp_of(data)] = data
        if len(self._images) > self._capacity:
            del self._images[next(iter(self._images))]

    def _update_topics(self) -> None:
        for person in [one for one, body in self._bodies.items() if abs(self.now() - body.heard_at) > _LOST_AFTER]:
            self._bodies.pop(person).close()
        wanted = any(body.has_subscribers("cropped") for body in self._bodies.values())
        if wanted and self._camera and not self._subscription:
            topic = names.camera_topics(self._cameras, "image")[0]
            self._subscription = self.listen(Image, topic, qos.FRAMES, self._keep_image, needed=False)
        elif self._subscription and not wanted:
            self.stop_listening(self._subscription)
            self._subscription, self._images = None, {}
        self._list([] if self.finished else [body.id for body in self._bodies.values()])

    def _list(self, ids: list[str]) -> None:
        if self._tracked:
            self._tracked.publish(hri.IdsList(header=_header(self.now(), ""), ids=ids))

    def _on_end(self) -> None:
        self._list([])
        self.finished = True


if __name__ == "__main__":
    sys.exit(run_node(Rep155Node))

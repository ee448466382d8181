"""The names of topics and frames. Topics without a leading slash lie in the graph's namespace."""

import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

from kinegraph_core.errors import KinegraphError

NAMESPACE = "/kinegraph"
WORLD_FRAME = "world"
"""The default. A node publishes in the `world` of its `TfFrames`."""
PARTNER = "partner/"
"""Comes before the partner's topics and frames."""

TARGET = "target/"
"""Comes before the retargeted robot's topics and frames."""
ENGAGE = TARGET + "engage"

FRAME_SET = "frame_set"
OBSERVATION = "observation"
ESTIMATED = "estimated"
SKELETON = "skeleton"
TRACKED = "tracked_bodies"

POSE_ESTIMATE = "pose_estimate"
MATCH_COSTS = "match_costs"
YAW = "yaw"
MARKERS = "markers"
VOXELS = "voxels"
MARKER_NAMES = "marker_names"
BODY, JOINTS, PEOPLE = "body", "joints", "people"
GRIPS = "grips"
JOINT_STATES = "joint_states"
ROBOT_DESCRIPTION = "robot_description"
SCENE = "scene"
READY = "ready"
STARTED = "started"
CAPTURE_BACKGROUND = "capture_background"
RESET = "reset"
WAS_RESET = "was_reset"
BACKGROUND = "background/compressed"
"""The topic, beside a camera's images, on which a bag holds its empty scene."""
COMPRESSED_IMAGE, MASK = "image/compressed", "mask"
HUMANS = "/humans/bodies"
HOSTS = "hosts"
"""Holds each camera host's namespace."""
MAIN_HOST = "main"
SILHOUETTES, PING = "silhouettes", "ping"
TF = "/tf"
TF_STATIC = "/tf_static"
DIAGNOSTICS = "/diagnostics"


@dataclass(frozen=True)
class TfFrames:
    """The names of one graph's TF frames. The prefix keeps them apart from another graph's."""

    prefix: str = ""
    world: str = WORLD_FRAME

    def optical(self, camera: str, cameras: Sequence[str]) -> str:
        """The camera's frame: x right, y down, z forward (REP-103)."""
        return f"{self.prefix}{camera_token(camera, cameras)}_optical_frame"


def person_prefix(person: int) -> str:
    """Comes before a person's frames and fields, and under `people/` before their topics."""
    return f"person_{person}/"


def camera_token(camera: str, cameras: Sequence[str]) -> str:
    """The name in ROS of one of a rig's `cameras`. It has a checksum only where it needs one to differ from another."""
    token = _reduced(camera)
    if camera.isascii() or all(other == camera or _reduced(other) != token for other in cameras):
        return token
    return standalone_token(camera)


def standalone_token(camera: str) -> str:
    """A token that does not depend on the other cameras, for a host that knows only its own."""
    if camera.isascii():
        return _reduced(camera)
    return f"{_reduced(camera)}_{zlib.crc32(camera.encode(errors='surrogatepass')):08x}"


def _reduced(camera: str) -> str:
    """A camera's name as ROS allows it: letters, digits and single underscores, with a letter first."""
    token = re.sub(r"[^A-Za-z0-9]+", "_", camera).strip("_")
    return token if token[:1].isalpha() else f"camera_{token}".rstrip("_")


def camera_topics(cameras: Sequence[str], leaf: str) -> list[str]:
    """`<camera>/<leaf>` for each camera."""
    tokens = [camera_token(camera, cameras) for camera in cameras]
    for camera, token in zip(cameras, tokens, strict=True):
        if (other := cameras[tokens.index(token)]) != camera:
            raise KinegraphError(f"Cameras {other!r} and {camera!r} would both be {token!r} in ROS. Rename one.")
    return [f"{token}/{leaf}" for token in tokens]


def checked_namespace(namespace: str) -> str:
    """The namespace in its absolute form."""
    absolute = "/" + namespace.strip("/")
    if not re.fullmatch(r"(/[A-Za-z_][A-Za-z0-9_]*)+", absolute):
        raise KinegraphError(f"{namespace!r} is no ROS namespace. Use letters, digits and underscores, a letter first.")
    return absolute

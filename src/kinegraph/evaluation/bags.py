"""Reads joints from a bag: the graph's own results with their delays, or any system's frames on /tf."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from kinegraph.evaluation.trajectory import JOINTS, Trajectory
from kinegraph_core.arrays import Floats
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.skeleton import LIMB_JOINTS
from kinegraph_core.formats.rosbag import read_messages
from kinegraph_core.frames import NANOSECONDS
from kinegraph_ros import names
from kinegraph_ros.bag_reading import read_skeleton_frames
from kinegraph_ros.messages.cdr import MalformedMessage
from kinegraph_ros.messages.conversion import SOURCE_TIME
from kinegraph_ros.records import END, decode_record
from kinegraph_ros.tf.frame_tree import FrameTransform, FrameTree, read_transforms

# REP-155 ends a body's frames with its id.
_BODY_FRAME = re.compile(r"([lr]_(?:shoulder|elbow|wrist|hip|knee|ankle))_\w+")
_PARTNER = re.compile(f"(.*/)?{names.PARTNER}")
_LEG = re.compile("kne|leg|kjc", re.IGNORECASE)


def _messages(bag: Path, *leaves: str, quiet: bool = False) -> Iterator[tuple[str, int, bytes]]:
    """The last part of the topic, the time of receipt and the data of each message on such topics."""
    for message in read_messages(bag, quiet=quiet):
        if (leaf := message.topic.rpartition("/")[2]) in leaves:
            yield leaf, message.time, message.data


def _delays(bag: Path) -> dict[int, float]:
    """Seconds from each pose's stamp to its receipt, by its time in the source."""
    source_times, delays = dict[int, int](), dict[int, float]()
    for leaf, received, data in _messages(bag, names.FRAME_SET, names.SKELETON, quiet=True):
        with suppress(MalformedMessage):
            if END in (record := decode_record(data)):
                continue
            if leaf == names.FRAME_SET:
                source_times[record.stamp] = round(record.number(SOURCE_TIME))
            else:
                delays.setdefault(record.stamp, (received - record.stamp) / NANOSECONDS)
    return {source_times[stamp]: delay for stamp, delay in delays.items() if stamp in source_times}


def read_recorded(bag: Path) -> Trajectory:
    """What the graph recorded, on the clock of its source. A frame set without a pose is a row of NaN."""
    frames, all_stamps = read_skeleton_frames(bag)
    stamps = np.unique(all_stamps)
    points = np.full((len(stamps), len(JOINTS), 3), np.nan)
    for frame in frames:
        points[np.searchsorted(stamps, frame.stamp)] = joint_positions(frame.body, frame.pose)[LIMB_JOINTS]
    delays = _delays(bag)
    return Trajectory(stamps / NANOSECONDS, points, (), np.array([delays.get(int(stamp), np.nan) for stamp in stamps]))


def read_tf(bag: Path) -> tuple[list[str], Floats, Floats]:
    """The names of the frames, the seconds from the first stamp, and their origins (stamps, frames, 3) in the root."""
    tree, updates = FrameTree(), dict[int, list[FrameTransform]]()
    for leaf, _, data in _messages(bag, "tf", "tf_static", quiet=True):
        with suppress(MalformedMessage):
            links = [link for link in read_transforms(data) if link.is_valid and not _PARTNER.match(link.child)]
            if leaf == "tf_static":
                tree.update(links)
                continue
            for link in links:
                updates.setdefault(link.stamp, []).append(link)
    moments = {}
    for stamp, links in sorted(updates.items()):
        tree.update(links)
        # A robot's own frames change at other times than the body's.
        if any(_LEG.search(link.child) for link in links):
            moments[stamp] = {frame: tree.root_of(frame)[1][:3, 3] for frame in tree.children}
    if not moments:
        return [], np.empty(0), np.empty((0, 0, 3))
    points = np.array(
        [[origins.get(frame, np.full(3, np.nan)) for frame in tree.children] for origins in moments.values()]
    )
    leaves = [frame.rpartition("/")[2] for frame in tree.children]
    plain = [match[1] if (match := _BODY_FRAME.fullmatch(leaf)) else leaf for leaf in leaves]
    return plain, (np.array(list(moments)) - min(moments)) / NANOSECONDS, points

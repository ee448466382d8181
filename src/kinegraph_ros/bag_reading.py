"""Reads the results back from a bag that the graph recorded, even one that was cut off. Needs no ROS."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.rosbag import read_messages
from kinegraph_core.frames import SkeletonFrame
from kinegraph_ros import names
from kinegraph_ros.messages.cdr import MalformedMessage
from kinegraph_ros.messages.conversion import SOURCE_TIME, BodyKeeper, skeleton_from
from kinegraph_ros.records import END, decode_record


def read_skeleton_frames(bag: Path) -> tuple[list[SkeletonFrame], list[int]]:
    """The skeleton frames, and the stamps of all frame sets. Stamps are counted as the take counts them, from 0."""
    source_times: dict[int, int] = {}
    frames, bodies = [], BodyKeeper()
    for message in read_messages(bag):
        leaf = message.topic.rpartition("/")[2]
        if leaf not in (names.FRAME_SET, names.SKELETON):
            continue
        # The recorder stores what it hears, also what the nodes rejected.
        with suppress(MalformedMessage):
            if END in (record := decode_record(message.data)):
                continue
            if leaf == names.FRAME_SET:
                source_times[record.stamp] = round(record.number(SOURCE_TIME))
            else:
                frames.append(skeleton_from(record, bodies))
    if not source_times:
        raise KinegraphError(f"{bag} holds no frame sets of kinegraph. Record it with `kinegraph run --record`.")
    known = [replace(frame, stamp=source_times[frame.stamp]) for frame in frames if frame.stamp in source_times]
    return known, sorted(source_times.values())

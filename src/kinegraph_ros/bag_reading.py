"""Reads the results back from a bag that the graph recorded. Needs no ROS."""

from dataclasses import replace
from pathlib import Path

from rosbags.rosbag2 import Reader, ReaderError

from kinegraph_core.errors import KinegraphError
from kinegraph_core.frames import SkeletonFrame
from kinegraph_ros import names
from kinegraph_ros.cdr import MalformedMessage
from kinegraph_ros.conversion import SOURCE_TIME, BodyKeeper, skeleton_from
from kinegraph_ros.records import END, decode_record


def read_skeleton_frames(bag: Path) -> tuple[list[SkeletonFrame], list[int]]:
    """The skeleton frames, and the stamps of all frame sets. Stamps are counted as the take counts them, from 0."""
    source_times: dict[int, int] = {}
    frames, bodies = [], BodyKeeper()
    try:
        with Reader(bag) as reader:
            leaves = {one.id: one.topic.rpartition("/")[2] for one in reader.connections}
            wanted = [one for one in reader.connections if leaves[one.id] in (names.FRAME_SET, names.SKELETON)]
            for connection, _, data in reader.messages(wanted) if wanted else ():
                record = decode_record(bytes(data))
                if END in record:
                    continue
                if leaves[connection.id] == names.FRAME_SET:
                    source_times[record.stamp] = round(record.number(SOURCE_TIME))
                else:
                    frames.append(skeleton_from(record, bodies))
    except (OSError, ReaderError, MalformedMessage) as error:
        raise KinegraphError(f"{bag} is missing, damaged or no bag. Record it again with --record.") from error
    if not source_times:
        raise KinegraphError(f"{bag} holds no frame sets of kinegraph. Record it with `kinegraph run --record`.")
    known = [replace(frame, stamp=source_times[frame.stamp]) for frame in frames if frame.stamp in source_times]
    return known, sorted(source_times.values())

"""Reads the results back from a bag that the graph recorded, even one that was cut off. Needs no ROS."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.rosbag import read_messages
from kinegraph_core.frames import People, SkeletonFrame, Skeletons
from kinegraph_ros import names
from kinegraph_ros.messages.cdr import MalformedMessage
from kinegraph_ros.messages.conversion import SOURCE_TIME
from kinegraph_ros.messages.people import PeopleReader
from kinegraph_ros.records import END, decode_record


def read_skeleton_frames(bag: Path) -> tuple[list[SkeletonFrame], list[int]]:
    """The main person's frames, and the stamps of all frame sets. Stamps count as the take counts them, from 0."""
    results, stamps = _read(bag)
    return [one.main for one in results if one.main], stamps


def read_people(bag: Path) -> list[Skeletons]:
    """Everybody, for each frame set in order, also for those with nobody. Stamps count from 0."""
    results, stamps = _read(bag)
    by_stamp = {one.stamp: one for one in results}
    return [by_stamp.get(stamp) or People(stamp) for stamp in stamps]


def _restamped(skeletons: Skeletons, stamp: int) -> Skeletons:
    return replace(skeletons, stamp=stamp, entries=tuple(replace(one, stamp=stamp) for one in skeletons.entries))


def _read(bag: Path) -> tuple[list[Skeletons], list[int]]:
    source_times: dict[int, int] = {}
    results, reader = [], PeopleReader()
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
                results.append(reader.skeletons(record))
    if not source_times:
        raise KinegraphError(f"{bag} holds no frame sets of kinegraph. Record it with `kinegraph run --record`.")
    known = [_restamped(one, source_times[one.stamp]) for one in results if one.stamp in source_times]
    return known, sorted(source_times.values())

"""The environment of a node's process: where it discovers others, and how it sends images. Needs no ROS."""

import os
import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.writing import cached_file
from kinegraph_core.runtime.storage import cache_folder
from kinegraph_ros.compat.distribution import FAST_DDS_2, FAST_DDS_3, check_distribution, fast_dds

ERROR_FILE = "KINEGRAPH_ERROR_FILE"
"""If this variable names a file, a node adds its user's mistake there in place of printing it."""

OTHER_HOSTS = (
    "Another machine is heard only with --discovery subnet or --peer HOST (discovery:=subnet in a launch file): "
    "the graph ignores ROS_AUTOMATIC_DISCOVERY_RANGE."
)
"""Ends a message about something that was not found."""

_RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
# Kilted still reads the older variable.
_PROFILE_VARIABLES = (FAST_DDS_3.profiles_variable, FAST_DDS_2.profiles_variable)
# Beyond it, DDS runs out of UDP ports.
_LAST_DOMAIN = 232
# The stages already share the cores, so further threads only spin.
_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "OPENCV_FOR_THREADS_NUM")
# By default glibc hands each image's memory back to the kernel, and the next image pays for the page faults.
_ALLOCATOR = {"MALLOC_MMAP_THRESHOLD_": str(16 << 20), "MALLOC_TRIM_THRESHOLD_": str(32 << 20)}

# Fast DDS's own segment is 0.5 MB, less than one VGA image, and loses most of them. A segment counts as memory.
_MIN_SEGMENT = 4 << 20
_FRAME_SETS_PER_SEGMENT = 8

# Seconds between a node's announcements. Across hosts, they are what ends a long partition.
_LOCAL_ANNOUNCEMENT, _WIDE_ANNOUNCEMENT = 3, 1
# Participants are numbered from 0 as they start. rmw_fastrtps asks only the first 32 of a host, so two with higher
# numbers would never meet. A domain has ports for this many.
_PARTICIPANTS = 120
_SPARE_PARTICIPANTS = range(64, 112)
# A driver's segment holds eight raw 1080p images.
_DRIVER_SEGMENT = 64 << 20

_LOOPBACK_ONLY = "<interfaceWhiteList><address>127.0.0.1</address></interfaceWhiteList>"
# A reliable reader holds everything back behind a lost message until the next heartbeat: by default, for 3 s.
_PROFILE = """<?xml version="1.0" encoding="UTF-8"?>
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>shared_memory</transport_id>
      <type>SHM</type>
      <segment_size>{segment}</segment_size>
      <port_queue_capacity>4096</port_queue_capacity>
    </transport_descriptor>
    <transport_descriptor>
      <transport_id>udp</transport_id>
      <type>UDPv4</type>
      <maxInitialPeersRange>{participants}</maxInitialPeersRange>
      {interfaces}
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="kinegraph" is_default_profile="true">
    <rtps>
      <userTransports><transport_id>shared_memory</transport_id><transport_id>udp</transport_id></userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
      <builtin>
        <discovery_config><leaseAnnouncement><sec>{announcement}</sec></leaseAnnouncement></discovery_config>
        <mutation_tries>{participants}</mutation_tries>
      </builtin>
    </rtps>
  </participant>
  <data_writer profile_name="kinegraph_writer" is_default_profile="true">
    <times><{heartbeat}><sec>0</sec><nanosec>100000000</nanosec></{heartbeat}></times>
  </data_writer>
</profiles>
"""


def discovery_variables(discovery: str, peers: Sequence[str] = ()) -> dict[str, str]:
    """The variables that make a process discover as --discovery and --peer say, whatever it inherits.

    Sourcing ROS sets the range to SUBNET, so the inherited environment does not tell what the user wants.
    """
    chosen = {_RANGE: discovery.upper(), "ROS_STATIC_PEERS": ";".join(peers)}
    if discovery == "localhost":
        chosen["ROS_DISCOVERY_SERVER"] = ""
    if discovery != "localhost" or peers:
        chosen["ROS_LOCALHOST_ONLY"] = ""
    return chosen


def discovering(discovery: str, peers: Sequence[str] = ()) -> AbstractContextManager[None]:
    """For a command that starts ROS in its own process. A child process is given `node_environment` instead."""
    return middleware_variables(discovery_variables(discovery, peers))


@contextmanager
def middleware_variables(chosen: Mapping[str, str]) -> Iterator[None]:
    """Set these within the block. The middleware takes its configuration only from the environment, as ROS starts."""
    before = {name: os.environ.get(name) for name in chosen}
    os.environ.update(chosen)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


def node_environment(bytes_per_frame_set: int = 0, discovery: Mapping[str, str] | None = None) -> dict[str, str]:
    """The variables to add for a node that sends this much.

    Args:
        discovery: From `discovery_variables`. Only these override what the user has set.
    """
    given = {**os.environ, **(discovery or {})}
    wanted = {_RANGE: "LOCALHOST", **dict.fromkeys(_THREAD_VARIABLES, "1"), **_ALLOCATOR}
    if not any(map(given.get, _PROFILE_VARIABLES)):
        local = (given.get(_RANGE) or "LOCALHOST") in ("LOCALHOST", "OFF") and not given.get("ROS_STATIC_PEERS")
        segment = max(_MIN_SEGMENT, _FRAME_SETS_PER_SEGMENT * bytes_per_frame_set)
        wanted[fast_dds().profiles_variable] = str(_profile_file(segment, local=local))
    return {name: value for name, value in wanted.items() if not given.get(name)} | dict(discovery or {})


def _profile_file(segment: int, *, local: bool) -> Path:
    profile = _PROFILE.format(
        segment=segment,
        participants=_PARTICIPANTS,
        interfaces=_LOOPBACK_ONLY if local else "",
        announcement=_LOCAL_ANNOUNCEMENT if local else _WIDE_ANNOUNCEMENT,
        heartbeat=fast_dds().heartbeat_period,
    )
    return cached_file("fastdds.xml", profile)


def driver_profile() -> str:
    """The shell's line that lets a camera's driver send raw images. It leaves the driver's discovery as it is."""
    return f"export {fast_dds().profiles_variable}={shlex.quote(str(_profile_file(_DRIVER_SEGMENT, local=False)))}"


def discovery_environment() -> dict[str, str]:
    """Those of a node's variables that the middleware reads."""
    return {name: value for name, value in node_environment().items() if name in (_RANGE, *_PROFILE_VARIABLES)}


def avoid_dead_ports() -> None:
    """For a node that was restarted, before ROS starts: take ports that its predecessor did not have.

    Fast DDS would give it the same ones, whose shared memory the others may hold in a state that never delivers.
    """
    variable = fast_dds().profiles_variable
    path = Path(os.environ.get(variable) or "")
    if path.parent == cache_folder().absolute() and path.is_file():
        number = _SPARE_PARTICIPANTS[os.getpid() % len(_SPARE_PARTICIPANTS)]
        profile = path.read_text(encoding="utf-8").replace("<rtps>", f"<rtps><participantID>{number}</participantID>")
        os.environ[variable] = str(cached_file("fastdds.xml", profile))


def check_domain() -> None:
    """Refuse a release of ROS, or a domain, on which every node would fail, each with a trace of its own."""
    check_distribution()
    domain = os.environ.get("ROS_DOMAIN_ID") or "0"
    if not (domain.isdecimal() and int(domain) <= _LAST_DOMAIN):
        raise KinegraphError(f"ROS_DOMAIN_ID is {domain!r}. Set it to a number from 0 to {_LAST_DOMAIN}, or unset it.")

"""Reads /tf with Cyclone DDS, from type definitions of its own, on loopback."""

from dataclasses import dataclass

from cyclonedds.core import Policy, Qos
from cyclonedds.domain import Domain, DomainParticipant
from cyclonedds.idl import IdlStruct
from cyclonedds.idl.types import float64, int32, sequence, uint32
from cyclonedds.sub import DataReader
from cyclonedds.topic import Topic

LOOPBACK = """<CycloneDDS><Domain id="any">
<General><Interfaces><NetworkInterface address="127.0.0.1"/></Interfaces>
<AllowMulticast>false</AllowMulticast></General>
<Discovery><ParticipantIndex>auto</ParticipantIndex><MaxAutoParticipantIndex>30</MaxAutoParticipantIndex>
<Peers><Peer address="127.0.0.1"/></Peers></Discovery>
</Domain></CycloneDDS>"""


@dataclass
class Time(IdlStruct, typename="builtin_interfaces::msg::dds_::Time_"):
    sec: int32
    nanosec: uint32


@dataclass
class Header(IdlStruct, typename="std_msgs::msg::dds_::Header_"):
    stamp: Time
    frame_id: str


@dataclass
class Vector3(IdlStruct, typename="geometry_msgs::msg::dds_::Vector3_"):
    x: float64
    y: float64
    z: float64


@dataclass
class Quaternion(IdlStruct, typename="geometry_msgs::msg::dds_::Quaternion_"):
    x: float64
    y: float64
    z: float64
    w: float64


@dataclass
class Transform(IdlStruct, typename="geometry_msgs::msg::dds_::Transform_"):
    translation: Vector3
    rotation: Quaternion


@dataclass
class TransformStamped(IdlStruct, typename="geometry_msgs::msg::dds_::TransformStamped_"):
    header: Header
    child_frame_id: str
    transform: Transform


@dataclass
class TFMessage(IdlStruct, typename="tf2_msgs::msg::dds_::TFMessage_"):
    transforms: sequence[TransformStamped]


class CycloneTf:
    def __init__(self, domain):
        self._domain = Domain(domain, LOOPBACK)
        self._participant = participant = DomainParticipant(domain)
        reliable = (Policy.Reliability.Reliable(0), Policy.History.KeepAll)
        self.moving, self.static = [], []
        self._readers = [
            (DataReader(participant, Topic(participant, topic, TFMessage), Qos(*policies)), heard)
            for topic, policies, heard in (
                ("rt/tf", reliable, self.moving),
                ("rt/tf_static", (*reliable, Policy.Durability.TransientLocal), self.static),
            )
        ]

    def poll(self):
        for reader, heard in self._readers:
            heard += [sample for sample in reader.take(100) if isinstance(sample, TFMessage)]

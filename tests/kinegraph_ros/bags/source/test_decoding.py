import random
from contextlib import suppress

import cv2
import numpy as np
import pytest
from rosbags.rosbag1 import Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from camera_sync.sync.synchronizer import frame_sets
from foreign_bags import PERIOD, START, STORE, described, header, image, make, write_bag
from kinegraph_core.config import SourceConfig
from kinegraph_core.errors import KinegraphError
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_ros.bags.source.contents import Contents
from kinegraph_ros.messages.cdr import MalformedMessage
from kinegraph_ros.messages.images import decode_image
from kinegraph_ros.sources import open_source
from video_packets import COLOURS, number_of, packets

for kind, fields in {
    "foxglove_msgs/msg/CompressedVideo": "builtin_interfaces/Time timestamp,string frame_id,uint8[] data,string format",
    "ffmpeg_image_transport_msgs/msg/FFMPEGPacket": "std_msgs/Header header,int32 width,int32 height,string encoding,"
    "uint64 pts,uint8 flags,bool is_bigendian,uint8[] data",
    "theora_image_transport/msg/Packet": "std_msgs/Header header",
}.items():
    STORE.register(get_types_from_msg(fields.replace(",", "\n"), kind))
BGR = np.random.default_rng(0).integers(40, 220, (3, 4, 3), np.uint8).repeat(2, 0).repeat(2, 1)
RIG = Rig((Camera.looking_at("left", (3, 0, 1), (0, 0, 1), size=(96, 64), focal=80),))


def raw(encoding, data, height, step, width=8):
    message = make("sensor_msgs/Image", header(0), height, width, encoding, 0, step, data)
    return bytes(STORE.serialize_cdr(message, message.__msgtype__))


def planes(encoding, padding=0, extra_rows=0):
    blue, green, red = np.pad(BGR, ((0, extra_rows), (0, padding), (0, 0))).transpose(2, 0, 1) / 255
    y = 0.299 * red + 0.587 * green + 0.114 * blue
    y, u, v = 16 + 219 * y, 128 + 224 * (blue - y) / 1.772, 128 + 224 * (red - y) / 1.402
    u, v = (v, u) if encoding in ("nv21", "nv61", "nv42", "yv12") else (u, v)
    down, across = {"nv24": (1, 1), "nv42": (1, 1), "nv16": (1, 2), "nv61": (1, 2)}.get(encoding, (2, 2))
    chroma = np.stack([u[::down, ::across], v[::down, ::across]], 0 if encoding in ("i420", "yv12") else 2)
    return np.append(y, chroma).round().astype(np.uint8)


@pytest.mark.parametrize("encoding", ["nv12", "NV12", "nv21", "nv16", "nv61", "nv24", "nv42", "i420", "yv12"])
def test_planar_yuv_gets_its_colours_however_its_rows_are_stated(encoding):
    tight = planes(encoding)
    forms = [(tight, 6, 8), (planes(encoding, 4), 6, 12), (planes(encoding, 0, 10), 6, 8), (tight, 6, len(tight) // 6)]
    for form in forms + [(tight, 9, 8)] * (len(tight) == 72):
        assert cv2.absdiff(decode_image(raw(encoding, *form)), BGR).max() <= 3
    with pytest.raises(MalformedMessage, match="does not fill"):
        decode_image(raw(encoding, tight[:-1], 6, 8))


def test_planar_yuv_of_any_stated_shape_is_read_or_refused():
    pick = random.Random(0)
    for _ in range(2000):
        height, step, width = (pick.randrange(10) for _ in range(3))
        data = np.zeros(round(height * step * pick.choice((1, 1.5, 2, 3))), np.uint8)
        with suppress(MalformedMessage):
            message = raw(pick.choice(("nv21", "nv16", "nv42", "i420")), data, height, step, width)
            assert decode_image(message).shape[1:] == (width, 3)


def video(transport, form, number, data):
    head, data = header(START + number * PERIOD), np.frombuffer(data, np.uint8)
    if transport == "ffmpeg":
        message = make("ffmpeg_image_transport_msgs/FFMPEGPacket", head, 96, 64, form, number, 0, False, data)
    elif transport == "foxglove":
        message = make("foxglove_msgs/CompressedVideo", head.stamp, "", data, form)
    else:
        message = make("sensor_msgs/CompressedImage", head, form, data)
    return f"/rig/left/image_raw/{transport}", START + number * PERIOD, message


def shown(take):
    return [(frames.stamp // PERIOD, number_of(frames.images[0])) for frames in frame_sets(take)]


@pytest.mark.parametrize(
    "transport, form, encoder, b_frames, coding_order",
    [
        ("compressed", "h264", "libx264", 0, False),
        ("compressed", "H264", "libx264", 2, True),
        ("ffmpeg", "libx264", "libx264", 2, False),
        ("ffmpeg", "hevc;yuv420p;bgr8;bgr8", "libx265", 2, False),
        ("foxglove", "h265", "libx265", 0, False),
    ],
)
def test_each_frame_of_a_video_keeps_its_time(tmp_path, caplog, transport, form, encoder, b_frames, coding_order):
    coded = enumerate(packets(encoder, b_frames))
    messages = [video(transport, form, place if coding_order else number, data) for place, (number, data) in coded]
    take = open_source(SourceConfig(write_bag(tmp_path / "bag", [*described(RIG), *messages])))
    assert shown(take) == [(number, number) for number in range(12)]
    assert take.rig.names == ("left",) and not take.rig[0].guessed and not caplog.text


@pytest.mark.parametrize("encoder", ["libx264", "libx265"])
def test_a_video_is_read_from_its_first_keyframe(tmp_path, caplog, encoder):
    messages = [video("compressed", encoder, *packet) for packet in packets(encoder)]
    take = open_source(SourceConfig(write_bag(tmp_path / "late", messages[2:])))
    assert shown(take) == [(number, number + 6) for number in range(6)]
    assert "warning: 4 of the 10 messages on /rig/left/image_raw/compressed" in caplog.text
    with pytest.raises(KinegraphError, match="no keyframe"):
        open_source(SourceConfig(write_bag(tmp_path / "none", messages[2:6])))


def test_unused_topics_that_look_like_cameras_are_named_each_time(tmp_path, caplog):
    theora, pixels = make("theora_image_transport/Packet", header(START)), np.full((64, 96, 3), COLOURS[0], np.uint8)
    named = {
        "/odd/image_raw": image(START, pixels, "yuv411"),
        "/top/image_raw/theora": theora,
        "/depth_camera/color/image_raw": image(START, pixels),
        "/rear/camera_info": next(described(RIG))[2],
    }
    others = {
        "/left/image_raw": image(START, pixels),
        "/left/image_raw/theora": theora,
        "/left/depth/image_raw": image(START, np.zeros((8, 8), np.uint16), "16UC1"),
    }
    bag = write_bag(tmp_path / "bag", [(topic, START, one) for topic, one in (named | others).items()])
    for _ in range(2):
        caplog.clear()
        assert open_source(SourceConfig(bag)).rig.names == ("left",)
        assert [line.split()[:4] for line in caplog.messages] == [
            ["warning:", "The", "topic", topic] for topic in sorted(named)
        ]


def ros1_bag(path, compression=None):
    store, writer, connections = get_typestore(Stores.ROS1_NOETIC), Writer(path), {}
    store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", "tf2_msgs/msg/TFMessage"))
    if compression:
        writer.set_compression(Writer.CompressionFormat[compression])
    writer.chunk_threshold = 2000
    images = [
        ("/rig/left/image_raw", START + n * PERIOD, image(START + n * PERIOD, np.full((64, 96, 3), c, np.uint8), "png"))
        for n, c in enumerate(COLOURS)
    ]
    with writer:
        for topic, time, message in [*described(RIG), *images]:
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=store)
            writer.write(connections[topic], time, STORE.cdr_to_ros1(STORE.serialize_cdr(message, kind), kind))
    return path


@pytest.mark.parametrize("compression", [None, "BZ2", "LZ4"])
def test_a_ros1_bag_is_read_and_a_damaged_one_as_far_as_it_goes(tmp_path, caplog, compression):
    bag = ros1_bag(tmp_path / "take.bag", compression)
    take = open_source(SourceConfig(bag))
    assert shown(take) == [(number, number) for number in range(12)] and not caplog.text
    assert take.rig[0].position == pytest.approx(RIG[0].position) and take.rig[0].matrix[0, 0] == 80
    whole, pick = bag.read_bytes(), random.Random(0)
    bag.write_bytes(whole[: whole.rindex(b"compression=")])
    assert 0 < len(shown(open_source(SourceConfig(bag)))) < 12 and "cut short" in caplog.text
    for _ in range(40):
        damaged = bytearray(whole)
        for _ in range(4):
            damaged[pick.randrange(4096, len(whole))] = pick.randrange(256)
        bag.write_bytes(damaged)
        with suppress(KinegraphError):
            Contents(bag)

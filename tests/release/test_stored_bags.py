"""Bags that the release recorded open whole, through the two readers that the manual names and as a source."""

import json

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

import kinegraph
from kinegraph.cli import main

STAMPS = [round(frame * 1e9 / 15) for frame in range(20)]
# By sensor_msgs/PointField's constants.
DTYPES = dict(enumerate(("i1", "u1", "<i2", "<u2", "<i4", "<u4", "<f4", "<f8"), start=1))


def records_in(bag, topic):
    """Each record's bytes, stamp and fields, as another library reads them."""
    with AnyReader([bag]) as reader:
        for connection, _, data in reader.messages():
            if connection.topic == f"/kinegraph/{topic}":
                cloud = reader.deserialize(data, connection.msgtype)
                fields = {
                    f.name: np.frombuffer(cloud.data, DTYPES[f.datatype], f.count, f.offset) for f in cloud.fields
                }
                yield bytes(data), cloud.header.stamp.sec * 10**9 + cloud.header.stamp.nanosec, fields


def skeletons_in(bag):
    return [fields for _, _, fields in records_in(bag, "skeleton") if "end" not in fields]


@pytest.mark.parametrize(("topic", "field", "size"), [("frame_set", "source_time", 1), ("skeleton", "pose", 50)])
def test_decode_record_gives_every_field(stored, released_function, topic, field, size):
    decode_record, records = released_function("decode_record"), list(records_in(stored / "bag", topic))
    assert len(records) == 21
    for data, stamp, fields in records:
        record = decode_record(data)
        assert record.stamp == stamp and list(record.fields) == list(fields)
        for name, values in fields.items():
            assert name in record and record.fields[name].dtype == values.dtype
            assert np.array_equal(record.fields[name], values)
    sixth = decode_record(data=records[5][0])
    assert "end" in record and "end" not in sixth
    assert sixth.number("sequence") == records[5][2]["sequence"][0]
    assert np.array_equal(sixth.array(field, size), records[5][2][field])


def test_read_skeleton_frames_gives_every_frame(stored, released_function):
    frames, stamps = released_function("read_skeleton_frames")(bag=stored / "bag")
    assert stamps == [frame.stamp for frame in frames] == STAMPS
    for frame, fields in zip(frames, skeletons_in(stored / "bag"), strict=True):
        assert np.array_equal(frame.pose, fields["pose"]) and np.array_equal(frame.partner, fields["partner"])
        assert np.array_equal(frame.body.shape, fields["body"])
        assert frame.confidence == fields["confidence"][0] and frame.bridged is False and frame.camera is None
    assert frames[5].pose[:3] == pytest.approx([-0.472765, 0.033671, 0.858178], abs=1e-6)
    assert frames[5].body["thigh"] == pytest.approx(0.376334, abs=1e-6)
    assert (frames[5].body.height, frames[5].body.hip_height) == pytest.approx((1.6612, 0.8721), abs=1e-4)


def test_a_bag_of_guided_keeps_its_poses_and_cameras(stored, released_function):
    bag = stored / "guided_bag"
    frames, stamps = released_function("read_skeleton_frames")(bag)
    assert stamps == STAMPS and len(frames) == 20
    for frame, fields in zip(frames, skeletons_in(bag), strict=True):
        assert np.array_equal(frame.pose, fields["pose"]) and frame.partner is None
    # The release's frames leave `camera` unset, so programs take it from the record.
    data, _, _ = next(records_in(bag, "skeleton"))
    camera = released_function("decode_record")(data).array("camera", 21).reshape(3, 7)
    assert camera[:, :3] == pytest.approx(np.array([[163.2, 0, 95.5], [0, 163.2, 71.5], [0, 0, 1]]))
    assert np.linalg.det(camera[:, 3:6]) == pytest.approx(1)


def test_what_is_no_bag_is_refused(stored, released_function):
    with pytest.raises(kinegraph.KinegraphError):
        released_function("read_skeleton_frames")(stored / "motions")


def assert_contains(now, then, where="evaluation.json"):
    """All that was there is still there, to within its rounding."""
    if isinstance(then, dict):
        for key in then:
            assert_contains(now[key], then[key], f"{where}/{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for index, (new, old) in enumerate(zip(now, then, strict=True)):
            assert_contains(new, old, f"{where}/{index}")
    else:
        assert now == (pytest.approx(then, rel=0.02, abs=1e-3) if isinstance(then, float) else then), where


def test_evaluating_the_stored_bag_gives_the_stored_evaluation(stored, tmp_path, monkeypatch):
    monkeypatch.chdir(stored)
    assert main(["evaluate", "bag", "--truth", "result/joints.csv", "--out", str(tmp_path)]) == 0
    now, then = (json.loads((folder / "evaluation.json").read_text()) for folder in (tmp_path, stored))
    assert_contains(now, then)
    assert (tmp_path / "evaluation.html").is_file()


def test_a_bag_is_tracked_from_its_own_images_calibration_and_backgrounds(stored, tmp_path):
    result = kinegraph.track(stored / "bag", tmp_path, motions=stored / "motions")
    pelvis = np.array([fields["pose"][:3] for fields in skeletons_in(stored / "bag")])
    assert result.times == pytest.approx(np.divide(STAMPS, 1e9), abs=1e-3)
    assert np.linalg.norm(result.joints["pelvis"] - pelvis, axis=1).mean() < 0.05

import numpy as np
import pytest

from kinegraph_ros.messages.cdr import MalformedMessage
from kinegraph_ros.messages.conversion import BodyKeeper, skeleton_fields, skeleton_from
from kinegraph_ros.records import decode_record, encode_record
from reported_take import RIG, reported

FRAME = reported(5, hidden=("left_wrist",), agreement=(0.9, np.nan, 0.0))


def received(fields):
    return skeleton_from(decode_record(encode_record(5, fields)), BodyKeeper())


def test_sigmas_views_and_the_report_arrive_in_finite_numbers():
    fields = skeleton_fields(FRAME)
    assert all(np.isfinite(values).all() for values in fields.values())
    frame = received(fields)
    np.testing.assert_equal([frame.sigmas, frame.views, vars(frame.rig)], [FRAME.sigmas, FRAME.views, vars(FRAME.rig)])


def test_a_record_may_lack_them():
    fields = skeleton_fields(FRAME)
    frame = received({name: fields[name] for name in ("pose", "body", "confidence", "bridged")})
    assert (frame.sigmas, frame.views, frame.rig) == (None, None, None)


@pytest.mark.parametrize(
    "fault", [{"sigmas": np.full(24, np.nan)}, {"views": np.ones(3)}, {"rig/corrections": np.ones(2)}]
)
def test_a_malformed_field_is_refused(fault):
    with pytest.raises(MalformedMessage):
        received({**skeleton_fields(FRAME), **fault})


def test_the_diagnostics_name_each_camera():
    diagnostics = pytest.importorskip("kinegraph_ros.node.diagnostics", reason="needs ROS 2")
    details = diagnostics.rig_details(RIG.names, FRAME.rig)
    assert [details[f"cam1/{key}"] for key in ("agreement", "time_offset_ms", "correction_deg")] == ["", "16.0", "0.30"]

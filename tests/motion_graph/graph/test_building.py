import numpy as np
import pytest

from kinegraph_core.body.contacts import foot_contacts
from kinegraph_core.errors import KinegraphError
from motion_graph.graph.building import TICK, build_graph
from motion_graph.graph.transitions_file import read_transitions


def test_a_node_may_stay_go_on_or_skip_two(couple):
    assert {10, 11, 12, 13} <= set(build_graph(couple).children.of(10)[0])


def test_transitions_keep_the_partners_feet_as_they_are(couple):
    starts, targets, _ = build_graph(couple).children
    sources = np.arange(len(couple.nodes)).repeat(np.diff(starts))
    across = couple.clip_of_frame[couple.nodes[sources]] != couple.clip_of_frame[couple.nodes[targets]]
    contacts = foot_contacts(couple.partner[couple.nodes], couple.partner[couple.shifted(couple.nodes, 4)], TICK)
    assert across.sum() > 10
    assert len(np.unique(contacts, axis=0)) >= 3
    assert (contacts[sources[across]] == contacts[targets[across] - 1]).all()


@pytest.mark.parametrize(
    "data",
    [
        b"from_clip,from_time,to_clip,to_time\ndance_0,1.0,dance_1,0.4\n",
        "From_Clip;From_Time;To_Clip;To_Time\r\n\r\nDANCE_0.bvh;1,0;dance_1;0,4\r\n".encode("utf-16"),
        b"# a note\ndance_0\t1\tdance_1\t.4",
    ],
)
def test_listed_transitions_join_the_graph(couple, tmp_path, data):
    (tmp_path / "t.csv").write_bytes(data)
    listed = read_transitions(tmp_path / "t.csv", couple)
    assert couple.nodes[listed].tolist() == [[60, couple.starts[1] + 24]]
    assert listed[0, 1] in build_graph(couple, listed).children.of(listed[0, 0])[0]
    assert listed[0, 1] not in build_graph(couple).children.of(listed[0, 0])[0]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("tango,1,dance_1,1", "'tango'"),
        ("dance_0,99,dance_1,1", "no time"),
        ("dance_0,nan,dance_1,1", "no time"),
        ("dance_0,1", "2 values"),
    ],
)
def test_a_bad_transition_is_named(couple, tmp_path, line, message):
    (tmp_path / "t.csv").write_text(line)
    with pytest.raises(KinegraphError, match=f"line 1.*{message}"):
        read_transitions(tmp_path / "t.csv", couple)

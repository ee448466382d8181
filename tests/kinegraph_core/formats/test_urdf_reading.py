import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.urdf import parse_urdf
from kinegraph_core.geometry.hulls import link_hulls
from mangling import check_mangled

URDF = """<?xml version="1.0" encoding="utf-8"?>
<robot name="arm">
<link name="base"><visual><origin xyz="0 0 0.1"/><geometry><box size="0.4 0.3 0.2"/></geometry></visual></link>
<link name="upper"><visual><geometry><mesh filename="package://arm/upper.stl" scale="1 1 1"/></geometry></visual></link>
<link name="tip"><collision><geometry><cylinder radius="0.05" length="0.3"/></geometry></collision></link>
<joint name="elbow" type="prismatic"><parent link="upper"/><child link="tip"/><origin xyz="0 0 0.6"/>
<limit lower="0" upper="0.2" velocity="1"/><mimic joint="shoulder" multiplier="2"/></joint>
<joint name="shoulder" type="revolute"><parent link="base"/><child link="upper"/><axis xyz="0 2 0"/>
<origin xyz="0 0 0.2" rpy="0.1 0.2 0.3"/><limit lower="-1" upper="1"/></joint>
</robot>
"""


def test_joints_are_ordered_and_a_link_without_its_mesh_is_a_rod():
    robot = parse_urdf(URDF, "arm")
    assert [joint.name for joint in robot.joints] == ["shoulder", "elbow"]
    assert robot.joints[0].origin[:3, :3] == pytest.approx(Rotation.from_euler("xyz", (0.1, 0.2, 0.3)).as_matrix())
    hulls, missing = link_hulls(robot)
    assert missing == ["package://arm/upper.stl"]
    assert hulls["base"][0].max(axis=0) == pytest.approx((0.2, 0.15, 0.2))
    assert np.ptp(hulls["tip"][0], axis=0) == pytest.approx((0.1, 0.1, 0.3))
    assert 0.6 < hulls["upper"][0][:, 2].max() < 0.7


def test_xacro_is_named():
    with pytest.raises(KinegraphError, match="xacro FILE"):
        parse_urdf(URDF.replace("0.6", "${length}"), "arm")


def test_a_damaged_description_gives_finite_hulls_or_one_line(tmp_path):
    def read(path):
        return link_hulls(parse_urdf(path.read_text(errors="replace"), path))[0]

    for hulls in check_mangled(read, tmp_path / "arm.urdf", URDF, 1500):
        assert all(np.isfinite(part).all() for parts in hulls.values() for part in parts)


def test_a_mesh_is_found_in_its_package(tmp_path, monkeypatch):
    trimesh = pytest.importorskip("trimesh")
    (tmp_path / "share/arm").mkdir(parents=True)
    trimesh.creation.box((0.1, 0.2, 0.3)).export(tmp_path / "share/arm/upper.stl")
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    hulls, missing = link_hulls(parse_urdf(URDF.replace("1 1 1", "1 1 2"), "arm"))
    assert not missing and np.ptp(hulls["upper"][0], axis=0) == pytest.approx((0.1, 0.2, 0.6))


@pytest.mark.parametrize(
    ("right", "wrong"), [("origin", "orgin"), ("axis", "Axis"), ("rpy", "RPY"), ("upper=", "uper=")]
)
def test_a_misspelt_element_or_attribute_is_named(caplog, right, wrong):
    parse_urdf(URDF, "arm")
    assert not caplog.messages
    parse_urdf(URDF.replace(right, wrong), "arm")
    assert repr(wrong.strip("=")) in caplog.text

import pytest

from kinegraph_core.errors import KinegraphError
from pose_estimator.markers.marker_set import load_marker_set

GOOD = "".join(
    f'[{side}_{part}]\njoint = "{side}_{joint}"\noffset = [0.05, 0, 0.05]\n'
    for side in ("left", "right")
    for part, joint in (("shoulder", "clavicle"), ("foot", "ankle"))
)


def test_the_sets_that_are_built_in():
    sizes = [len(load_marker_set(name).names) for name in (None, "locomotion", "boxing", "single-camera")]
    assert sizes == [8, 6, 7, 13]
    with pytest.raises(KinegraphError, match="boxing, default"):
        load_marker_set("kendo")


def test_a_file_as_windows_saves_it(tmp_path):
    (tmp_path / "set.toml").write_bytes(GOOD.replace("\n", "\r\n").replace("joint", "Joint").encode("utf-16"))
    assert load_marker_set(str(tmp_path / "set.toml")).on_trunk.tolist() == [True, False, True, False]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.05, 0,", "50, 0,", "in metres"),
        ("0.05, 0,", "nan, 0,", "in metres"),
        ("left_ankle", "left_fetlock", "no known joint"),
        ("right_clavicle", "right_wrist", "each side of the trunk"),
        ("]\n", "\n", "not TOML"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, message):
    (tmp_path / "set.toml").write_text(GOOD.replace(old, new))
    with pytest.raises(KinegraphError, match=message):
        load_marker_set(str(tmp_path / "set.toml"))

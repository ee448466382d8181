import pytest

from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.rig_file import MAX_BYTES, MAX_CAMERAS, Feed, read_rig_file
from mangling import check_mangled, respellings

RIG = """calibration = "lenses/café.toml"
[[camera]]
name = "left"
device = 2
size = [1280, 720]
fps = 30
[[camera]]
name = "phone"
url = "rtsp://me:hunter2@127.0.0.1/live"
rotation = -90
latency = 0.15
[[camera]]
topic = "robot/image_raw"
frame = "eye"
"""
FEEDS = (
    Feed("left", device="/dev/video2", size=(1280, 720), fps=30),
    Feed("phone", url="rtsp://me:hunter2@127.0.0.1/live", rotation=270, latency=0.15),
    Feed("cam2", topic="/robot/image_raw", frame="eye"),
)
SPELLINGS = {
    **respellings(RIG),
    "tabs": RIG.replace(" = ", "\t=\t").encode(),
    "case": RIG.replace("camera", "Camera").replace("url", "URL").replace("rtsp", "RTSP").encode(),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_rig(tmp_path, spelling):
    (path := tmp_path / "my rïg.toml").write_bytes(SPELLINGS[spelling])
    listed = read_rig_file(path)
    assert listed.feeds == FEEDS
    assert (listed.calibration, listed.background) == (tmp_path / "lenses/café.toml", tmp_path / "my rïg-background")
    assert listed.select(["cam2", "left"]).feeds == (FEEDS[2], FEEDS[0])
    assert "hunter2" not in repr(listed)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (RIG.replace("latency", "latancy"), "the key 'latancy'"),
        (RIG.replace("0.15", "150"), "number of seconds"),
        (RIG.replace("-90", "45"), "0, 90, 180 or 270"),
        (RIG.replace("rtsp:", "file:"), "url that starts with"),
        (RIG.replace("url =", "device ="), "belongs under url"),
        (RIG.replace('live"', "live"), "not valid TOML .at line 9"),
        (RIG.replace("phone", "LEFT"), "two cameras named"),
        (RIG.replace("phone", "../phone"), "needs a name"),
        (RIG.replace("1280", "99999"), "from 16 to 8192"),
        (RIG + "device = 0", "exactly one of"),
        ("[cam_0]\nsize = [640, 480]", "pass it with --calibration"),
        ("[[camera]]\ndevice = 0\n" * 2, "the same source"),
        ("[[camera]]\ndevice = 0\n" * (MAX_CAMERAS + 1), "the limit is"),
        ("#" * (MAX_BYTES + 1), "too much"),
        ("a = " + "[" * 9000, "not valid TOML"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_mistake_is_named_without_the_password(tmp_path, text, cause):
    (path := tmp_path / "rig.toml").write_text(text, encoding="utf-8")
    with pytest.raises(KinegraphError, match=cause) as caught:
        read_rig_file(path)
    assert "hunter2" not in str(caught.value)


def test_mangled_files_load_or_are_refused_without_the_password(tmp_path):
    def read(path):
        try:
            return read_rig_file(path)
        except KinegraphError as error:
            assert "hunter2" not in str(error)
            raise

    assert all(listed.feeds for listed in check_mangled(read, tmp_path / "rig.toml", RIG, 600))


BESIDE_A_ROBOT = """robots = ["left/robot_description", "/right/robot_description"]
ignore = [[1, -0.5, 0, 2, 0.5, 1.2]]
[[camera]]
device = 0
ignore = [0, 10, 200, 120]
"""


def test_boxes_and_robots_are_read(tmp_path):
    (path := tmp_path / "rig.toml").write_text(BESIDE_A_ROBOT)
    listed = read_rig_file(path)
    assert (listed.ignore, listed.feeds[0].ignore) == (((1, -0.5, 0, 2, 0.5, 1.2),), ((0, 10, 200, 120),))
    assert listed.robots == ("/left/robot_description", "/right/robot_description")
    check_mangled(read_rig_file, path, BESIDE_A_ROBOT, 300)


@pytest.mark.parametrize(
    "box", ["[200, 10, 0, 120]", "[0, 10, 200]", "[0, 10, nan, 120]", '"all"', "[[0, 0, 9, 9], 1]"]
)
def test_a_wrong_box_is_refused(tmp_path, box):
    (path := tmp_path / "rig.toml").write_text(BESIDE_A_ROBOT.replace("[0, 10, 200, 120]", box))
    with pytest.raises(KinegraphError, match="left, top, right, bottom"):
        read_rig_file(path)

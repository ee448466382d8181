import json
import subprocess
import sys
from html.parser import HTMLParser

import numpy as np
import pytest
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation

from kinegraph.cli import main
from kinegraph.demo.filming import film_take, ring_of_cameras
from kinegraph.demo.run import DANCER, dancer_poses
from kinegraph.evaluation.joint_centres import joint_centres
from kinegraph.evaluation.reading import read_trajectory
from kinegraph.evaluation.trajectory import JOINTS
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.skeleton import LIMB_JOINTS
from kinegraph_core.formats.bvh_export import write_bvh
from kinegraph_core.formats.c3d import write_c3d
from kinegraph_core.formats.trc import write_trc
from kinegraph_core.frames import SkeletonFrame
from kinegraph_ros.bags.writing import BagWriter, Channel
from kinegraph_ros.messages.conversion import SOURCE_TIME, skeleton_fields
from kinegraph_ros.records import encode_record

TIMES = np.arange(90) / 30
EPOCH = 1_700_000_000 * 10**9


@pytest.fixture(scope="module")
def poses():
    return dancer_poses()[60:150]


@pytest.fixture(scope="module")
def joints(poses):
    return joint_positions(DANCER, poses)[:, LIMB_JOINTS]


@pytest.fixture
def truth(tmp_path, joints):
    return write(tmp_path / "truth.csv", TIMES, joints)


def write(path, times, points):
    path.parent.mkdir(parents=True, exist_ok=True)
    header = ",".join(["time", *(f"{joint}_{axis}" for joint in JOINTS for axis in "xyz")])
    np.savetxt(path, np.column_stack([times, points.reshape(len(times), -1)]), "%.6f", ",", header=header, comments="")
    path.write_text(path.read_text().replace("nan", ""))
    return path


@pytest.fixture
def run(tmp_path):
    def run(result, truth, *options):
        assert main(["evaluate", *map(str, (result, *options, "--truth", truth, "--out", tmp_path / "out"))]) == 0
        return json.loads((tmp_path / "out/evaluation.json").read_text())["results"][0]

    return run


def elements(path):
    """The page's tags with their attributes, and its texts."""
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    parser.feed(path.read_text(encoding="utf-8"))
    return tags, texts


@pytest.mark.parametrize("rate", [30, 25, 50, 15])
def test_the_figures_are_those_of_the_scoring_tool(shared, tmp_path, run, rate):
    walk, rng = read_trajectory(shared / "takes/walk/truth.csv"), np.random.default_rng(rate)
    times = np.arange(0.2, 4, 1 / rate)
    points = 1.03 * walk.interpolated(times) + rng.normal(0, 0.02, (len(times), 12, 3))
    points[10:14], points[20, 2], walk.points[70:73], walk.points[90, 5] = np.nan, np.nan, np.nan, np.nan
    kept = rng.random(len(times)) > 0.05
    files = write(tmp_path / "a.csv", times[kept], points[kept]), write(tmp_path / "b.csv", walk.times, walk.points)
    tool = subprocess.run([sys.executable, shared / "tools/score.py", *files], capture_output=True, check=True)
    expected = {name: value for name, value in json.loads(tool.stdout).items() if np.isfinite(value)}
    figures = run(*files)["figures"]
    assert len(expected) >= 10 and 0.3 < expected["coverage"] < 0.9
    assert {name: figures[name] for name in expected} == expected


def test_an_error_is_found_at_its_joint_and_time(tmp_path, run, joints, truth):
    points = joints.copy()
    points[45, JOINTS.index("left_wrist"), 2] += 0.36
    points[10:13] = np.nan
    kept = np.r_[0:60, 62:89]
    result = run(write(tmp_path / "method/joints.csv", TIMES[kept], points[kept]).parent, truth)
    assert result["name"] == "method"
    assert result["worst_frames"][0] == {"time": 1.5, "absolute_mm": 30}
    assert [joint for joint, error in result["per_joint"]["absolute_mm"].items() if error] == ["left_wrist"]
    assert [joint for joint, error in result["per_joint"]["flexion_deg"].items() if error] == ["left_elbow"]
    assert result["lost_times"] == pytest.approx(TIMES[[10, 11, 12, 60, 61, 89]], abs=1e-4)
    assert (result["figures"]["lost_frames"], result["figures"]["longest_loss_s"]) == (6, 0.1)


@pytest.mark.parametrize("kind", ["bvh", "trc", "c3d", "spreadsheet"])
def test_every_format_gives_the_same_joints(tmp_path, run, poses, joints, truth, kind):
    path = tmp_path / f"other.{kind}"
    if kind == "bvh":
        write_bvh(path, DANCER, poses, 30)
    elif kind == "spreadsheet":
        text = write(path, TIMES, 1000 * joints).read_text().replace(",", ";").replace(".", ",")
        path.write_text("Session 4\r\n" + text.replace("left_", "L").replace("time", "Time (s)"), encoding="utf-16")
    else:
        names = [joint[0].upper() + joint.split("_")[1].title() for joint in JOINTS]
        (write_trc if kind == "trc" else write_c3d)(path, names, joints, 30)
    figures = run(truth, path)["figures"]
    assert figures["coverage"] == 1 and figures["absolute_mm"] < 0.1


def test_a_recorded_bag_gives_its_poses_losses_and_delay(tmp_path, run, poses, truth):
    bag = BagWriter(tmp_path / "bag")
    sets, skeletons = (Channel(f"/a/{leaf}", "sensor_msgs/msg/PointCloud2") for leaf in ("frame_set", "skeleton"))
    for index, pose in enumerate(poses):
        stamp = EPOCH + round(TIMES[index] * 1e9)
        bag.write(sets, stamp + 10**6, encode_record(stamp, {SOURCE_TIME: np.array([stamp - EPOCH], float)}))
        if index not in (30, 31):
            frame = encode_record(stamp, skeleton_fields(SkeletonFrame(stamp, pose, DANCER, 1.0)))
            bag.write(skeletons, stamp + (200 if index < 10 else 25) * 10**6, frame)
    bag.close()
    figures = run(tmp_path / "bag", truth)["figures"]
    assert figures["absolute_mm"] < 0.01
    assert (figures["lost_frames"], figures["delay_ms"], figures["delay_95_ms"]) == (2, 25, 200)
    assert run(truth, tmp_path / "bag")["figures"]["frames"] == 88


def test_frames_on_tf_are_a_truth(tmp_path, run, joints, truth):
    store, bag = get_typestore(Stores.ROS2_JAZZY), BagWriter(tmp_path / "bag")

    def send(topic, stamp, links):
        def make(kind, *values):
            return store.types[kind.replace("/", "/msg/")](*values)

        time = make("builtin_interfaces/Time", *divmod(stamp, 10**9))
        transforms = []
        for parent, child, shift, turn in links:
            move = make("geometry_msgs/Vector3", *shift), make("geometry_msgs/Quaternion", *turn)
            header, move = make("std_msgs/Header", time, parent), make("geometry_msgs/Transform", *move)
            transforms.append(make("geometry_msgs/TransformStamped", header, child, move))
        data = store.serialize_cdr(make("tf2_msgs/TFMessage", transforms), "tf2_msgs/msg/TFMessage")
        bag.write(Channel(topic, "tf2_msgs/msg/TFMessage"), stamp, bytes(data))

    turn = Rotation.from_euler("xz", (0.4, 1))
    send("/tf_static", EPOCH, [("map", "lab", (1, 2, 0), turn.as_quat())])
    names = [f"{joint[0]}_{joint.split('_')[1]}_abcde" for joint in JOINTS]
    for time, points in zip(TIMES, joints, strict=True):
        local = turn.inv().apply(points - (1, 2, 0))
        links = [("lab", name, point, (0, 0, 0, 1)) for name, point in zip(names, local, strict=True)]
        send("/tf", EPOCH + round(time * 1e9), links)
    bag.close()
    figures = run(truth, tmp_path / "bag")["figures"]
    assert figures["coverage"] == 1 and figures["absolute_mm"] < 0.01


def test_another_world_clock_and_rate_are_matched_only_when_asked(tmp_path, run, truth):
    exact, times = read_trajectory(truth), np.arange(0, 2.96, 1 / 120)
    turn = Rotation.from_euler("xz", (np.pi, 1)).as_matrix()
    other = write(tmp_path / "lab.csv", times + 0.437, exact.interpolated(times) @ turn.T + (1, 2, 0))
    plain = run(truth, other)
    assert plain["figures"]["absolute_mm"] > 1000 and plain["alignment"] is None
    assert "--resample" in plain["notes"][0] and "--align" in plain["notes"][1]
    for offset in ("auto", "-0.437"):
        found = run(truth, other, "--align", "rigid", "--time-offset", offset)
        assert found["time_offset_s"] == pytest.approx(-0.437, abs=0.001)
        assert found["figures"]["coverage"] == 1 and found["figures"]["absolute_mm"] < 1
        assert np.allclose(found["alignment"]["rotation"], turn.T, atol=0.01)
    assert run(truth, other, "--align", "level", "--time-offset", "-0.437")["figures"]["absolute_mm"] > 300


def test_plug_in_gait_markers_give_centres_inside_the_body():
    left = {"ASI": (0.08, 0.12, 1), "PSI": (-0.08, 0.04, 1), "KNE": (0.03, 0.14, 0.5), "ANK": (0.03, 0.13, 0.1)}
    left |= {"SHO": (0.03, 0.18, 1.5), "ELB": (0, 0.25, 1.15), "WRA": (0.25, 0.25, 1.18), "WRB": (0.25, 0.25, 1.12)}
    names = [f"Subject:{side}{name}" for side in "LR" for name in left]
    points = np.array([[*left.values(), *(np.array(list(left.values())) * (1, -1, 1))]])
    centres, derived = joint_centres(names, points)
    expected = [(0.03, 0.18, 1.439), (0, 0.21, 1.15), (0.25, 0.25, 1.15), (0.032, 0.087, 0.917), (0.03, 0.085, 0.5)]
    assert np.allclose(centres[0, :6], [*expected, (0.03, 0.09, 0.1)], atol=0.01)
    assert np.allclose(centres[0, 6:], centres[0, :6] * (1, -1, 1)) and len(derived) == 12
    with pytest.raises(ValueError, match=r"lacks right_elbow\. .* RELB"):
        joint_centres([name.replace("RELB", "other") for name in names], points)


def test_the_page_stands_alone_and_keeps_names_as_text(tmp_path, run, poses, joints):
    film_take(tmp_path / "take", ring_of_cameras(size=(160, 120)), DANCER, poses[:4], 30)
    name, times = "<img src=x onerror=a()>\"&'", TIMES[:4]
    truth = write(tmp_path / "<script>.csv", times, joints[:4])
    good = write(tmp_path / name / "joints.csv", times, joints[:4] + 0.02)
    empty = write(tmp_path / "nobody/joints.csv", times, np.nan * joints[:4])
    run(good, truth, empty, "--source", tmp_path / "take")
    tags, texts = elements(tmp_path / "out/evaluation.html")
    assert name in texts and "nobody" in texts and "34.6" in texts
    assert not {"script", "img", "iframe"} & {tag for tag, _ in tags}
    links = [value for _, attributes in tags for key, value in attributes.items() if key in ("href", "src")]
    assert all(link.startswith("data:") for link in links)
    assert sum(link.startswith("data:image/jpeg") for link in links) == 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text.replace("left_knee", "left_k"), "lacks left_knee."),
        (lambda text: text.replace("time", "frame"), "no header"),
        (lambda text: text.replace("\n0.100000", "\n0.000000"), "line 5"),
        (lambda text: text.replace("\n0.100000", "\nsoon"), "'soon'"),
        (lambda text: text[:-100], "Line 91"),
        (lambda text: text.partition("\n")[0], "fewer than two"),
        (lambda text: text.strip().replace("\n", "\n5"), "--time-offset"),
    ],
)
def test_a_failed_run_says_why_and_overwrites_nothing(tmp_path, capsys, truth, change, message):
    (out := tmp_path / "out").mkdir()
    for name in ("evaluation.json", "evaluation.html"):
        (out / name).write_text("earlier")
    (bad := tmp_path / "bad.csv").write_text(change(truth.read_text()))
    assert main(["evaluate", str(truth), str(bad), "--truth", str(truth), "--out", str(out)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and "bad.csv" in line
    assert [path.read_text() for path in out.iterdir()] == ["earlier"] * 2

import socket
import sys

import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kinegraph import KinegraphError, Pipeline
from kinegraph.demo.filming import film_take
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.poses import blend, centred
from kinegraph_core.body.skeleton import JOINT_INDEX, JOINT_NAMES, LIMB_JOINTS
from kinegraph_core.config import LibraryConfig
from kinegraph_core.formats.calibration import write_calibration
from kinegraph_core.formats.video import read_video
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_core.geometry.rendering import render_silhouette
from kinegraph_core.motion.library import load_library
from kinegraph_core.registry import METHODS
from pose_estimator import voxels
from pose_estimator.config import EstimatorConfig
from pose_estimator.markers.marker_set import load_marker_set
from silhouette_node.detectors import model_file as models
from silhouette_node.detectors.landmarks import LandmarkModel

FPS = 30


def footage_in(folder, names, count):
    videos = [read_video(folder / f"{name}.mp4") for name in names]
    moments = zip(range(count), *videos, strict=False)
    return [{name: image for name, (_, image) in zip(names, views, strict=True)} for _, *views in moments]


@pytest.fixture(scope="module")
def footage(filmed_take):
    return footage_in(filmed_take.folder, filmed_take.rig.names, 40)


@pytest.fixture(scope="module")
def rooms(filmed_take):
    return footage_in(filmed_take.folder / "background", filmed_take.rig.names, 1)[0]


@pytest.fixture(scope="module")
def create(filmed_take):
    def create(**options):
        options = {"backgrounds": filmed_take.folder / "background", **options}
        return Pipeline(filmed_take.folder / "calibration.toml", **options)

    return create


@pytest.fixture(scope="module")
def alone(create, footage):
    """What a new pipeline with no options gives."""
    return run(create(), footage)


@pytest.fixture(scope="module")
def marks_file(filmed_take, tmp_path_factory):
    """The true limb joints in the first image of cam0."""
    pixels = filmed_take.rig[0].project(joint_positions(filmed_take.body, filmed_take.poses[0]))
    path = tmp_path_factory.mktemp("marks") / "cam0.marks"
    path.write_text("".join(f"0 {JOINT_NAMES[j]} {pixels[j, 0]:.1f} {pixels[j, 1]:.1f}\n" for j in LIMB_JOINTS))
    return path


def pushed(pipeline, footage, start=0.0):
    return [frame for n, images in enumerate(footage) for frame in pipeline.push(images, start + n / FPS)]


def run(pipeline, footage, start=0.0):
    return pushed(pipeline, footage, start) + pipeline.flush()


def values(frames, what="joints"):
    """(frames, joints, ...). Every frame must show one person."""
    return np.array([list(getattr(person, what).values()) for (person,) in (frame.people for frame in frames)])


def assert_same(frames, expected):
    assert [(f.time, len(f.people)) for f in frames] == [(f.time, len(f.people)) for f in expected]
    frames, expected = ([frame for frame in own if frame.people] for own in (frames, expected))
    assert frames
    for what in ("joints", "velocities", "contacts"):
        np.testing.assert_array_equal(values(frames, what), values(expected, what))


def error(frames, take):
    true = joint_positions(take.body, take.poses[: len(frames)])
    return np.linalg.norm(values(frames) - true, axis=2)[:, LIMB_JOINTS].mean()


def test_it_follows_the_person(alone, filmed_take):
    assert error(alone, filmed_take) < 0.03
    (person,) = alone[-1].people
    assert (person.id, person.bridged, list(person.joints)) == (1, False, list(JOINT_NAMES))
    assert person.height == pytest.approx(filmed_take.body.height, abs=0.05)
    assert 0.5 < person.confidence <= 1
    assert len(repr(alone[-1])) < 120


def test_rotations_turn_the_bones_of_the_t_pose_onto_the_joints(alone):
    (person,) = alone[-1].people
    for joint, child, at_rest in (("left_elbow", "left_wrist", (0, 1, 0)), ("right_knee", "right_ankle", (0, 0, -1))):
        bone = person.joints[child] - person.joints[joint]
        turned = Rotation.from_quat(person.rotations[joint]).apply(at_rest)
        assert turned == pytest.approx(bone / np.linalg.norm(bone), abs=1e-6)


def test_velocities_and_contacts_are_those_of_the_true_motion(alone, filmed_take):
    true = np.diff(joint_positions(filmed_take.body, filmed_take.poses[: len(alone)]), axis=0) * FPS
    found = values(alone, "velocities")
    assert not found[0].any()
    assert np.linalg.norm((found[1:] - true)[5:].mean(axis=1)) < 0.4 * np.linalg.norm(true[5:].mean(axis=1))
    feet = [[JOINT_INDEX[f"{side}_{part}"] for part in ("ankle", "toe")] for side in ("left", "right")]
    slowest, contacts = np.linalg.norm(true[:, feet], axis=-1).min(axis=2), values(alone[1:], "contacts")
    assert list(alone[0].people[0].contacts) == ["left_foot", "right_foot"]
    assert contacts[slowest < 0.02].mean() > 0.9 and contacts[slowest > 0.8].mean() < 0.1


def test_a_lost_person_is_bridged_and_then_gone(create, footage, rooms):
    frames = run(create(keypoints=False), footage[:10] + [rooms] * 10 + [{}] * 10)
    assert [[person.bridged for person in frame.people] for frame in frames] == [[False]] * 10 + [[True]] * 15 + [
        []
    ] * 5


@pytest.mark.parametrize("options", [{}, {"cameras": ["cam0", "cam1"], "height": 1.6, "keypoints": False}])
def test_two_pipelines_do_not_disturb_each_other(create, footage, alone, options):
    backwards = footage[::-1]
    expected, first, second = run(create(**options), backwards), create(), create(**options)
    both = [(first.push(footage[n], n / FPS), second.push(backwards[n], n / FPS)) for n in range(len(footage))]
    assert_same([frame for frames, _ in both for frame in frames], alone)
    assert_same([frame for _, frames in both for frame in frames], expected)


@pytest.mark.parametrize("restart", [Pipeline.reset, Pipeline.flush, None], ids=["reset", "flush", "earlier time"])
def test_a_restart_gives_what_a_new_pipeline_gives(create, footage, alone, restart):
    pipeline = create()
    pushed(pipeline, footage[::-1], 100.0)
    if restart:
        restart(pipeline)
    assert_same(run(pipeline, footage), alone)


def filmed_markers(rig, take):
    """A T-pose that turns into the take's first pose, as white dots on a grey body."""
    rest = np.zeros((30, take.poses.shape[1]))
    rest[:, 2] = take.body.hip_height
    poses = blend(rest, np.tile(centred(take.poses[:1]), (30, 1)), np.linspace(-2, 1, 30).clip(0))
    footage = [{} for _ in poses]
    for images, pose in zip(footage, poses, strict=True):
        for camera in rig:
            images[camera.name] = np.dstack([(render_silhouette(camera, take.body, pose) > 0) * np.uint8(90)] * 3)
            for x, y in camera.project(load_marker_set(None).positions(take.body, pose)):
                cv2.circle(images[camera.name], (round(x), round(y)), 2, (255, 255, 255), -1)
    return footage


@pytest.mark.parametrize("method", METHODS)
def test_every_method_starts_afresh_after_a_reset(
    create, footage, rooms, filmed_take, bvh_library, marks_file, tmp_path, method
):
    footage, options = footage[:20], {"method": method, "motions": bvh_library[0]}
    if method == "markers":
        places = {"left": (3.8, -1.3, 1.6), "right": (3.8, 1.4, 1.6)}
        rig = Rig(tuple(Camera.looking_at(n, at, (0, 0, 1), size=(640, 480), focal=560) for n, at in places.items()))
        write_calibration(tmp_path / "calibration.toml", rig)
        dark = {name: np.zeros((480, 640, 3), np.uint8) for name in places}
        pipeline = Pipeline(tmp_path / "calibration.toml", None, dark, **options)
        footage = filmed_markers(rig, filmed_take)
    elif method == "voxels":
        fourth = Camera.looking_at("side", (0.5, 4, 2), (0, 0, 0.9), size=(320, 240), focal=280)
        rig, model = Rig((*filmed_take.rig, fourth)), tmp_path / "model.npz"
        film_take(tmp_path, rig, filmed_take.body, filmed_take.poses[:20], FPS)
        voxels.train(EstimatorConfig(METHODS[method]), rig, load_library(LibraryConfig(bvh_library[:1])), model, 300)
        pipeline = Pipeline(tmp_path / "calibration.toml", None, tmp_path / "background", model=model, **options)
        footage = footage_in(tmp_path, rig.names, 20)
    elif METHODS[method].cameras == (1, 1):
        options |= {"patch_tracker": True, "marks": marks_file} if method == "guided" else {}
        pipeline = Pipeline(None, ["cam0"], rooms, **options)
    else:
        pipeline = create(**options)
    expected = run(pipeline, footage)
    # The times go on rising, so that nothing but the reset can end this stretch.
    pushed(pipeline, footage + footage[:9:-1], -(2 * len(footage) - 10) / FPS)
    pipeline.reset()
    assert_same(run(pipeline, footage), expected)


def test_a_restart_works_with_keypoints_alone_and_beside_another_pipeline(shared, model_file):
    take, names = shared / "takes" / "walk", ["cam0", "cam2", "cam4"]
    footage = footage_in(take, names, 24)
    first, second = (Pipeline(take / "calibration.toml", names, keypoints=True) for _ in range(2))
    expected = run(first, footage[:8])
    assert expected[-1].people
    pushed(first, footage[16:], 100.0)
    pushed(second, footage[16:], -100.0)
    second.reset()
    both = [[pipeline.push(footage[n], n / FPS) for pipeline in (first, second)] for n in range(8)]
    for frames in zip(*both, strict=True):
        assert_same([frame for (frame,) in frames], expected)


def test_the_program_may_reuse_its_arrays(create, footage, alone):
    buffers = {name: np.empty_like(image) for name, image in footage[0].items()}

    def refilled():
        for images in footage:
            for name, image in images.items():
                buffers[name][:] = image
            yield buffers

    assert_same(run(create(), refilled()), alone)


@pytest.mark.parametrize("method", ["fusion", "lookup", "features", "guided"])
def test_every_push_is_answered_once_and_in_order(create, footage, rooms, bvh_library, marks_file, method):
    if method == "features":
        pipeline = create(method=method, motions=bvh_library[0])
    elif method == "fusion":
        pipeline = create()
    else:
        options = {"patch_tracker": True, "marks": marks_file} if method == "guided" else {}
        pipeline = Pipeline(None, ["cam0"], rooms, method=method, **options)
    moments = [*footage[:12], {"cam0": None}, *footage[13:30]]
    early = pushed(pipeline, moments, 1.7e9)
    frames = early + pipeline.flush()
    assert [frame.time for frame in frames] == [1.7e9 + n / FPS for n in range(len(moments))]
    assert sum(bool(frame.people) for frame in frames) > 25
    assert len(early) in {"fusion": [30], "guided": [0]}.get(method, range(1, 30))
    assert pipeline.flush() == []


def test_a_time_that_goes_back_first_releases_what_was_held(footage, rooms):
    pipeline = Pipeline(None, "cam0", rooms, method="lookup")
    frames = pushed(pipeline, footage[:5], 10.0) + run(pipeline, footage[:5])
    assert [frame.time for frame in frames] == [start + n / FPS for start in (10.0, 0.0) for n in range(5)]


def test_backgrounds_may_be_arrays(create, footage, rooms, filmed_take):
    assert error(run(create(backgrounds=rooms, keypoints=False), footage[:15]), filmed_take) < 0.03


def test_with_no_backgrounds_the_detector_finds_the_person(shared, model_file):
    take, names = shared / "takes" / "walk", ["cam0", "cam2", "cam4"]
    frames = run(Pipeline(take / "calibration.toml", names), footage_in(take, names, 8))
    truth = np.genfromtxt(take / "truth.csv", delimiter=",", names=True)[7]
    assert frames[-1].people[0].joints["left_knee"] == pytest.approx([truth[f"left_knee_{a}"] for a in "xyz"], abs=0.08)


@pytest.mark.parametrize(
    ("options", "runs"), [({}, True), ({"keypoints": False}, False), ({"no_keypoints": True}, False)]
)
def test_the_detector_is_loaded_unless_it_is_off(create, footage, rooms, model_file, monkeypatch, options, runs):
    loaded, load = [], LandmarkModel.__init__
    monkeypatch.setattr(LandmarkModel, "__init__", lambda *given, **named: loaded.append(load(*given, **named)))
    assert run(create(**options), footage[:3])[-1].people
    assert bool(loaded) == runs
    if not runs:
        with pytest.raises(KinegraphError, match="empty room for cam2"):
            create(backgrounds={**rooms, "cam2": None}, **options)


def test_a_model_that_cannot_be_had_warns_once_and_tracking_goes_on(
    create, footage, alone, filmed_take, tmp_path, monkeypatch, caplog
):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setenv(models.ADDRESS_VARIABLE, f"http://127.0.0.1:{silent.getsockname()[1]}/model")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(sys, "prefix", str(tmp_path))
        monkeypatch.setattr(models, "cache_folder", lambda: tmp_path)
        monkeypatch.setattr(models, "_PATIENCE", 0.5)
        pipeline = create()
        pushed(pipeline, footage[:5])
        pipeline.reset()
        assert error(run(pipeline, footage[:15]), filmed_take) < 0.03
        (warning,) = caplog.messages
        assert "without the keypoint detector" in warning
        with pytest.raises(KinegraphError, match="--keypoint-model"):
            create(keypoints=True)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cameras": ["cam0", "nobody"]}, "no camera 'nobody'"),
        ({"cameras": ["cam0", "cam0"]}, "twice"),
        ({"cameras": [None]}, "Option cameras"),
        ({"backgrounds": "nowhere"}, "not a folder"),
        ({"backgrounds": ""}, "not a folder"),
        ({"backgrounds": "x" * 5000}, "not a folder"),
        ({"backgrounds": np.zeros((240, 320, 3), np.uint8)}, "not a folder"),
        ({"backgrounds": {}}, "none of cam0"),
        ({"backgrounds": {"cam0": "cam0.png"}}, "BGR array"),
        ({"backgrounds": {"cam0": np.zeros((24, 32, 3), np.uint8)}}, "32x24"),
        ({"backgrounds": None, "method": "features"}, "empty room"),
        ({"hieght": 1.8}, "Did you mean height"),
        ({"height": 180}, "metres"),
        ({"height": float("nan")}, "metres"),
        ({"height": np.array([1.7, 1.8])}, "one value"),
        ({"keypoints": "no"}, "True nor False"),
        ({"method": "magic"}, "not one of"),
        ({"method": "voxels"}, "needs 4 to 8 cameras"),
        ({"option": "order=1"}, "no option"),
        ({"starts": "together"}, "kinegraph.track"),
        ({"keypoint-topic": "joints"}, "kinegraph.track"),
        ({"export": ["glb"]}, "kinegraph.track"),
        ({"motions": "nowhere"}, "nowhere"),
        ({"keypoint_model": "nowhere"}, "nowhere"),
    ],
)
def test_a_wrong_option_is_refused(create, options, cause):
    with pytest.raises(KinegraphError, match=cause):
        create(**options)


@pytest.mark.parametrize(
    "arguments", [("nowhere.toml",), (__file__,), ({},), (True,), (None, ["a", "b"]), (None, None, "nowhere")]
)
def test_a_wrong_calibration_or_its_lack_is_refused(arguments):
    with pytest.raises(KinegraphError):
        Pipeline(*arguments)


def test_a_wrong_push_is_refused_and_loses_nothing(create, footage, alone):
    pipeline, images = create(), footage[5]
    frames, image = pushed(pipeline, footage[:5]), images["cam1"]
    wrong = [(images, time) for time in (None, "1", True, float("nan"), float("inf"), 1.7e18, 4 / FPS)]
    wrong += [(0.0, images), (list(images.values()), 0.0), (image, 0.0), ({"cam9": image}, 0.0)]
    wrong += [({**images, "cam9": image}, 0.0)]
    spoilt = (image[..., 0], image[:100], image[:0], image / 255, np.dstack([image, image[..., 0]]), "cam1.png")
    wrong += [({**images, "cam1": one}, 0.0) for one in spoilt]
    for arguments in wrong:
        with pytest.raises(KinegraphError):
            pipeline.push(*arguments)
    frames += [frame for n in range(5, len(footage)) for frame in pipeline.push(footage[n], n / FPS)]
    assert_same(frames, alone)


def test_cameras_that_were_left_out_may_be_pushed_along(create, footage):
    pipeline = create(cameras=dict.fromkeys(["cam0", "cam1"]).keys(), keypoints=False)
    frames = run(pipeline, [*footage[:3], {name: footage[3][name] for name in ("cam0", "cam2")}])
    assert [len(frame.people) for frame in frames] == [1] * 4


def test_with_no_calibration_a_second_camera_is_refused(footage, rooms):
    pipeline = Pipeline(backgrounds=rooms)
    for time in (0.0, 1.0):
        with pytest.raises(KinegraphError, match="camera"):
            pipeline.push(footage[0], time)
        pipeline.push({"cam0": footage[0]["cam0"]}, time)

import shutil

import numpy as np
import pytest

import kinegraph
from kinegraph.demo.filming import film_take
from kinegraph_core.body.kinematics import joint_positions, joint_quaternions
from kinegraph_core.body.skeleton import JOINT_INDEX
from kinegraph_core.formats.video import read_video
from kinegraph_core.formats.video_writer import VideoWriter


def test_track_returns_the_joints_that_it_wrote(filmed_take, tmp_path):
    names = list(filmed_take.rig.names)
    result = kinegraph.track(filmed_take.folder, tmp_path, cameras=names, export=["trc"], preview=False, height=None)
    assert {path.name for path in result.files} == {"joints.csv", "motion.bvh", "motion.trc", "quality.json"}
    assert result.times == pytest.approx(np.arange(len(filmed_take.poses)) / filmed_take.fps, abs=1e-3)
    true = joint_positions(filmed_take.body, filmed_take.poses)[:, JOINT_INDEX["left_knee"]]
    assert np.linalg.norm(result.joints["left_knee"] - true, axis=1).mean() < 0.03


@pytest.mark.parametrize(
    "options",
    [
        {"height": 178},
        {"colour": "red"},
        {"cameras": ["nobody"]},
        {"help": True},
        {"height": [1.7, 1.8]},
        {"export": "fbx"},
        {"preview": "yes"},
        {"motions": "a\0b"},
        {"method": 3},
        {"no_keypoints": True, "keypoints": True},
        {"no_keypoints": True, "method": "guided", "cameras": "cam0"},
    ],
)
def test_a_bad_option_is_refused(filmed_take, tmp_path, options):
    with pytest.raises(kinegraph.KinegraphError):
        kinegraph.track(filmed_take.folder, tmp_path, **options)


@pytest.mark.parametrize("wrong", [None, "", 3j, ["take"], b"take"])
def test_a_source_or_a_folder_that_is_no_path_is_refused(filmed_take, tmp_path, wrong):
    for source, out in ((wrong, tmp_path), (filmed_take.folder, wrong)):
        with pytest.raises(kinegraph.KinegraphError):
            kinegraph.track(source, out)


def test_the_result_agrees_with_the_files_and_has_gaps_where_nobody_is(filmed_take, tmp_path):
    poses = filmed_take.poses[:30].copy()
    poses[:5] = np.nan
    film_take(tmp_path / "take", filmed_take.rig, filmed_take.body, poses, filmed_take.fps)
    result = kinegraph.track(tmp_path / "take", tmp_path, export="angles", keypoints=False)
    joints, angles = (
        np.genfromtxt(tmp_path / f"{name}.csv", delimiter=",", names=True) for name in ("joints", "angles")
    )

    assert repr(result) == f"Result(30 frames, 1.0 s, {len(JOINT_INDEX)} joints, 4 files)"
    assert np.isnan(result.confidence).tolist() == [True] * 5 + [False] * 25
    assert result.confidence[5:] == pytest.approx(joints["confidence"][5:], abs=1e-3)
    assert result.joints["head"][:, 2] == pytest.approx(joints["head_z"], abs=1e-4, nan_ok=True)
    assert list(result.angles) == list(angles.dtype.names[1:])
    for name, values in result.angles.items():
        assert values == pytest.approx(angles[name], abs=1e-3, nan_ok=True)
    assert np.isnan(result.rotations["pelvis"][:5]).all()
    cosines = np.abs((result.rotations["pelvis"][5:] * joint_quaternions(poses[5:])[:, 0]).sum(axis=1))
    assert np.degrees(2 * np.arccos(cosines.clip(max=1))).mean() < 15


def test_a_recording_is_relit_after_a_lasting_change_of_light(filmed_take, tmp_path):
    take = shutil.copytree(filmed_take.folder, tmp_path / "take")
    y, x = np.mgrid[:240, :320] / 320
    lamp = (0.6 + 0.5 * np.exp(-((x - 0.3) ** 2 + (y - 0.4) ** 2) / 0.08))[..., None]
    for camera in filmed_take.rig:
        with VideoWriter(take / f"{camera.name}.mp4", camera.size, filmed_take.fps, crf=18) as writer:
            for frame, (_, image) in enumerate(read_video(filmed_take.folder / f"{camera.name}.mp4")):
                writer.write(image if frame < 10 else (image * lamp).clip(0, 255).astype(np.uint8))
    result = kinegraph.track(take, tmp_path, no_keypoints=True, starts="together")
    true = joint_positions(filmed_take.body, filmed_take.poses)[:, JOINT_INDEX["left_knee"]]
    assert np.linalg.norm(result.joints["left_knee"] - true, axis=1)[-20:].mean() < 0.04

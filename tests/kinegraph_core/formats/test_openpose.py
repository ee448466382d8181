import numpy as np
import pytest

from kinegraph.demo.filming import ring_of_cameras
from kinegraph_core.body.keypoints import triangulate_person
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.calibration import read_calibration
from kinegraph_core.formats.openpose import OpenPoseClip, find_files
from marked_joints import marked, write_openpose
from staged_scene import BODY, standing

PERSON = marked(ring_of_cameras(3), BODY, standing())[0]


def test_real_files_meet_the_reference(shared):
    take = shared / "real/balancing"
    clips = [OpenPoseClip([shared / f"formats/openpose_cam0{number}.0000.json"]) for number in (1, 2)]
    assert [(clip.layout, len(clip.people(0))) for clip in clips] == [("body_25b", 2)] * 2
    rig = read_calibration(take / "calibration.toml").select(["cam01", "cam02"])
    points = triangulate_person(rig, [clip.people(0)[0] for clip in clips])[0][:12]
    reference = np.genfromtxt(take / "reference.csv", delimiter=",", skip_header=1)[0, 1:37].reshape(12, 3)
    # The files are not of the video's very first moment, so only the posture compares.
    assert np.median(np.linalg.norm(points - reference - (points - reference).mean(axis=0), axis=1)) < 0.05


def test_frames_go_by_their_numbers_and_may_be_missing(tmp_path):
    for frame, people in ((2, [PERSON]), (3, []), (10, [PERSON, PERSON])):
        write_openpose(tmp_path / f"cam1_{frame}_keypoints.json", people, "halpe_26")
    write_openpose(tmp_path / "cam10_2_keypoints.json", [])
    clip = OpenPoseClip(find_files(tmp_path, "cam1"))
    assert [len(clip.people(frame)) for frame in (0, 2, 3, 10)] == [0, 1, 0, 2]
    assert clip.people(2)[0] == pytest.approx(PERSON)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"people": [', "not JSON"),
        ("[1]", "not OpenPose"),
        ('{"people": [{"pose_keypoints_2d": [1, 2]}]}', "not OpenPose"),
        ('{"people": [{"pose_keypoints_2d": [9, 9, 1]}]}', "has 1 joints"),
        ('{"people": []}', "nobody"),
        (f'{{"people": [{{"pose_keypoints_2d": {[0.5] * 75}}}]}}', "pixels"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "0.json").write_text(text)
    with pytest.raises(KinegraphError, match=cause):
        OpenPoseClip([tmp_path / "0.json"])

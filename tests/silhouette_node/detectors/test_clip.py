import json
import sys
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

from kinegraph_core.body.keypoint_layouts import LAYOUTS
from kinegraph_core.body.keypoints import KEYPOINT_INDEX, KEYPOINT_NAMES
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.marks import Marks, write_marks
from kinegraph_core.formats.video import read_video
from kinegraph_core.formats.video_writer import VideoWriter
from kinegraph_core.frames import FrameSet
from kinegraph_core.registry import METHODS
from kinegraph_core.settings import Settings
from kinegraph_core.sources.take import open_take
from silhouette_node.detectors.clip import ClipObserver
from stick_figure import SIZE, image, keypoints_at, marks_of

PEOPLE = [keypoints_at(frame) for frame in range(4)]


def clip_keypoints(settings, *, step=1, count=None):
    """(frames, KEYPOINTS, 3), of the first `count` of every `step`-th frame."""
    observer = ClipObserver(settings.keypoint_config(METHODS["guided"]), open_take(settings.source_config))
    for stamp, frame in islice(read_video(settings.source, step=step), count):
        observer.push(FrameSet(stamp, (frame,)), None)
    return np.array([one.main.keypoints[0] for one in observer.flush()])


@pytest.fixture
def run(tmp_path):
    with VideoWriter(video := tmp_path / "clip.mp4", SIZE, 30) as writer:
        for person in PEOPLE:
            writer.write(image(person))

    def run(joints=None, **options):
        write_marks(tmp_path / "marks", Marks(joints or {}))
        settings = Settings(video, "guided", marks=tmp_path / "marks", **options)
        return clip_keypoints(settings)

    return run


def test_marks_override_a_csv_file(run, tmp_path):
    titles = ",".join(f"{name}_{axis}" for name in KEYPOINT_NAMES for axis in "xyc")
    rows = (np.array(PEOPLE) * (1, 1, 0.5)).reshape(4, -1)
    np.savetxt(tmp_path / "joints.csv", rows, delimiter=",", header=titles, comments="")
    expected = rows.reshape(4, -1, 3)
    expected[2, 4], expected[2, 5] = (7, 8, 1), (np.nan, np.nan, 0)
    for path in (tmp_path / "joints.csv", tmp_path):
        np.testing.assert_allclose(run({2: {4: (7, 8), 5: None}}, keypoint_files=path), expected)


def test_a_marked_pose_chooses_among_the_people_in_json_files(run, tmp_path):
    order = [KEYPOINT_INDEX.get(name, -1) for name in LAYOUTS["coco_17"]]
    for frame, person in enumerate(PEOPLE):
        both = [person * (1, 1, 0.5), keypoints_at(frame, left=120)][:: 1 if frame % 2 else -1]
        people = [{"pose_keypoints_2d": np.nan_to_num(own[order]).ravel().tolist()} for own in both]
        (tmp_path / f"other_{frame}.json").write_text(json.dumps({"people": people}))
    np.testing.assert_allclose(run(keypoint_files=tmp_path)[..., 0], np.array(PEOPLE)[..., 0] + 120)
    chosen = run({2: marks_of(PEOPLE[2])}, keypoint_files=tmp_path)
    np.testing.assert_allclose(chosen[..., 0], np.array(PEOPLE)[..., 0])


def test_without_a_detector_it_tracks_marks_or_says_how_to_get_joints(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "ai_edge_litert", None)
    with pytest.raises(KinegraphError, match=r"pip install.*--keypoint-files.*kinegraph mark"):
        run()
    np.testing.assert_allclose(run({1: marks_of(PEOPLE[1])})[..., :2], np.array(PEOPLE)[..., :2], atol=3)


def test_unusable_marks_are_refused(run):
    with pytest.raises(KinegraphError, match="at least 8 limb joints"):
        run({0: {0: (1, 2)}}, patch_tracker=True)
    with pytest.raises(KinegraphError, match="marks frame 4, but"):
        run({4: marks_of(PEOPLE[0])}, patch_tracker=True)


def test_the_detector_finds_one_of_two_people_and_stays_on_them(shared):
    if not (model := Path(sys.prefix, "pose_landmark_full.tflite")).exists():
        pytest.skip("needs the model that `make test` puts into the environment")
    settings = Settings(shared / "real/monocular/sports2d_demo.mp4", "guided", keypoint_model=model)
    people = clip_keypoints(settings, step=9, count=8)
    # He stands on a roof, and she walks in below it.
    assert (np.nanmean(people[..., 1], axis=1) < 450).all()

import numpy as np

from kinegraph.demo.filming import film_take, ring_of_cameras
from kinegraph_core.config import SourceConfig
from kinegraph_core.formats.video import read_video
from kinegraph_core.geometry.rendering import render_silhouette
from kinegraph_core.sources.take import open_take


def images(path):
    return np.array([image for _, image in read_video(path)], dtype=float)


def test_the_take_opens_and_shows_the_performer_where_its_calibration_says(filmed_take):
    take = open_take(SourceConfig(filmed_take.folder))
    assert (take.rig.names, take.fps, take.frames) == (filmed_take.rig.names, 30, len(filmed_take.poses))
    for camera, video, background in zip(take.rig, take.videos, take.backgrounds, strict=True):
        changed = np.abs(images(video)[50] - images(background).mean(axis=0)).max(axis=-1) > 60
        expected = render_silhouette(camera, filmed_take.body, filmed_take.poses[50]) > 0
        assert (changed & expected).sum() / (changed | expected).sum() > 0.85


def test_a_row_of_nan_films_the_empty_room(tmp_path, filmed_take):
    poses = np.array([filmed_take.poses[0], np.nan * filmed_take.poses[0]])
    film_take(tmp_path, ring_of_cameras(1, size=(160, 120)), filmed_take.body, poses, 25)
    room = images(tmp_path / "background/cam0.mp4")[0]
    present, absent = (np.abs(images(tmp_path / "cam0.mp4") - room).max(axis=-1) > 60).sum(axis=(1, 2))
    assert present > 200 and absent == 0
    assert room.std() > 10

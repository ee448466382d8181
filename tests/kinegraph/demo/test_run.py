import multiprocessing

import numpy as np
import pytest

from kinegraph.demo import run as demo
from kinegraph_core.body.kinematics import sphere_centres
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.errors import KinegraphError
from kinegraph_core.motion.library import configurations


def test_the_dancer_is_not_in_the_library(starter):
    known = configurations(np.concatenate([clip.poses for clip in starter.values()]))
    distances = [np.linalg.norm(known - pose, axis=1).min() for pose in configurations(demo.dancer_poses()[::10])]
    assert np.median(distances) > 0.02
    assert abs(demo.DANCER.height - STANDARD_BODY.height) > 0.05


def test_the_dancer_stays_on_the_floor_and_in_every_view():
    centres = sphere_centres(demo.DANCER, demo.dancer_poses())
    assert np.abs((centres[..., 2] - demo.DANCER.radii).min(axis=1)).max() < 0.03
    assert all(camera.sees(centres).all() for camera in demo.ring_of_cameras())


def test_the_take_is_filmed_once_and_again_if_damaged(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("KINEGRAPH_CACHE", str(tmp_path))
    poses = demo.dancer_poses()[:2]
    monkeypatch.setattr(demo, "dancer_poses", lambda: poses)

    def video():
        with demo.demo_take() as settings:
            assert settings.starter_partner
            return settings.source / "cam1.mp4"

    assert video() == video()
    assert capsys.readouterr().err.count("filming") == 1
    video().write_bytes(b"")
    assert video().stat().st_size > 0
    assert not multiprocessing.active_children()


def test_an_earlier_bag_is_kept(tmp_path):
    (tmp_path / "bag").mkdir()
    with pytest.raises(KinegraphError, match="already holds a bag"):
        demo.run_demo(tmp_path, viewer="none")

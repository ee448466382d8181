from dataclasses import replace

import numpy as np
import pytest

from kinegraph_core.body.poses import heading, wrap_angle
from kinegraph_core.config import LibraryConfig
from kinegraph_core.errors import KinegraphError
from kinegraph_core.frames import NANOSECONDS, Observation, Silhouette
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.geometry.rendering import render_silhouette
from kinegraph_core.motion.library import load_library
from kinegraph_core.registry import METHODS
from pose_estimator import features
from pose_estimator.config import EstimatorConfig


@pytest.fixture(scope="module")
def config(bvh_library):
    return EstimatorConfig(METHODS["features"], library=LibraryConfig((bvh_library[0],), (bvh_library[1],)))


def test_follows_heading_place_and_height_of_an_unseen_dancer(config, filmed_take):
    take = filmed_take
    estimator = features.create(config, take.rig, load_library(config.library))
    estimates = [
        estimator.estimate(
            Observation(
                n * NANOSECONDS // 30,
                tuple(Silhouette.from_mask(render_silhouette(camera, take.body, pose)) for camera in take.rig),
            )
        )
        for n, pose in enumerate(take.poses)
    ]
    poses = np.array([estimate.pose for estimate in estimates])
    assert (np.abs(wrap_angle(heading(poses) - heading(take.poses))) < np.radians(30)).mean() > 0.9
    assert np.linalg.norm(poses[:, :2] - take.poses[:, :2], axis=1).mean() < 0.06
    assert estimates[-1].body.height == pytest.approx(take.body.height, rel=0.05)
    assert estimator.estimate(Observation(4 * NANOSECONDS, (None, None, None))) is None


def test_a_model_is_refused_for_other_cameras_or_motions(config, filmed_take, tmp_path):
    rig, library = filmed_take.rig, load_library(config.library)
    features.FORMAT.save(tmp_path / "model.npz", features.load_model(config, rig, library).to_arrays())
    saved = replace(config, model=tmp_path / "model.npz")
    assert features.load_model(saved, rig, library).body_codes.shape[:2] == (36, 5)
    moved = Rig((replace(rig[0], translation=rig[0].translation + 0.3), *rig.cameras[1:]))
    with pytest.raises(KinegraphError, match="other cameras"):
        features.load_model(saved, moved, library)
    with pytest.raises(KinegraphError, match="other motions"):
        features.load_model(saved, rig, replace(library, poses=library.poses[::-1]))

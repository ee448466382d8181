from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from kinegraph.demo.run import DANCER, dancer_poses
from kinegraph_core.body.kinematics import joint_positions, sphere_centres
from kinegraph_core.body.poses import heading, wrap_angle
from kinegraph_core.body.skeleton import LIMB_JOINTS
from kinegraph_core.config import LibraryConfig
from kinegraph_core.errors import KinegraphError
from kinegraph_core.frames import Observation, Silhouette
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_core.geometry.rendering import render_silhouette
from kinegraph_core.motion.library import load_library
from kinegraph_core.registry import METHODS
from kinegraph_core.runtime.storage import digest
from pose_estimator import voxels
from pose_estimator.config import EstimatorConfig
from pose_estimator.voxels.hull import carve
from pose_estimator.voxels.mixture import Mixture
from pose_estimator.voxels.model import FORMAT
from pose_estimator.voxels.relevance import RelevanceMachine
from pose_estimator.voxels.shape_context import shape_contexts


def ring(count):
    places = [(4 * np.cos(angle), 4 * np.sin(angle), 2.0) for angle in np.arange(count) * 5.4 / count]
    return Rig(
        tuple(Camera.looking_at(f"c{n}", at, (0, 0, 0.9), size=(400, 300), focal=350) for n, at in enumerate(places))
    )


def silhouettes(rig, pose):
    return tuple(Silhouette.from_mask(render_silhouette(camera, DANCER, pose)) for camera in rig)


@pytest.fixture(scope="module")
def poses():
    return dancer_poses()[60:150:3]


@pytest.fixture(scope="module")
def create(bvh_library, tmp_path_factory):
    config = EstimatorConfig(METHODS["voxels"], model=tmp_path_factory.mktemp("voxels") / "model.npz")
    library = load_library(LibraryConfig((bvh_library[0],)))
    voxels.train(config, ring(4), library, config.model, 1200)
    return lambda rig: voxels.create(config, rig, library)


def test_the_hull_holds_the_body_in_spite_of_a_hole_in_one_view(poses):
    rig, pose = ring(6), poses[0]
    seen = silhouettes(rig, pose)
    hull = carve(rig, seen, pose[:3], DANCER.height)
    gaps = np.linalg.norm(hull.points[:, None] - sphere_centres(DANCER, pose), axis=2)
    assert gaps.min(axis=0).max() < hull.size
    assert 0.05 < len(hull.cells) * hull.size**3 < 0.12
    x, y = (rig[0].project(pose[:3]) - (seen[0].left, seen[0].top)).astype(int)
    seen[0].mask[y - 4 : y + 4, x - 3 : x + 3] = 0
    assert np.array_equal(carve(rig, seen, pose[:3], DANCER.height).cells, hull.cells)


def test_shape_contexts_ignore_place_but_not_heading(poses):
    hull = carve(ring(6), silhouettes(ring(6), poses[0]), poses[0][:3], DANCER.height)
    contexts = shape_contexts(hull)
    assert contexts.shape[1] == 200
    assert np.array_equal(shape_contexts(replace(hull, cells=hull.cells + np.int16(4))), contexts)
    swapped = shape_contexts(replace(hull, cells=hull.cells[:, [1, 0, 2]].copy()))
    assert np.linalg.norm(swapped.mean(axis=0) - contexts.mean(axis=0)) > 0.05


def test_posteriors_agree_with_scipy():
    random = np.random.default_rng(0)
    contexts = (random.normal(size=(3000, 4)) @ random.normal(size=(4, 60)) + random.normal(size=(3000, 60))).astype(
        "f4"
    )
    mixture = Mixture.fit(contexts, 3)
    densities = []
    for mean, axes, variances, share in zip(
        mixture.means, mixture.axes, mixture.variances, mixture.shares, strict=True
    ):
        covariance = (axes * (variances[:-1] - variances[-1])) @ axes.T + variances[-1] * np.eye(len(mean))
        densities.append(share * multivariate_normal(mean, covariance).pdf(contexts[:50] @ mixture.reduction))
    assert mixture.posteriors(contexts[:50], 1.0) == pytest.approx((densities / np.sum(densities, axis=0)).T, abs=2e-3)


def test_the_machine_is_sparse_and_less_sure_away_from_its_examples():
    random = np.random.default_rng(0)
    inputs = random.uniform(-2, 2, (400, 1))
    wanted = np.c_[np.sin(inputs), np.cos(inputs)]
    machine = RelevanceMachine.fit(inputs, wanted + random.normal(0, 0.05, wanted.shape), 40)
    assert len(machine.vectors) < 30
    assert np.abs(machine.predict(inputs) - wanted).max() < 0.05
    assert machine.variance_ratio(np.array([3.5])) > 1.2 * machine.variance_ratio(np.zeros(1))


@pytest.mark.parametrize("cameras", [4, 7])
def test_one_model_follows_a_dancer_through_any_rig(create, poses, cameras):
    rig = ring(cameras)
    estimator = create(rig)
    estimates = [estimator.estimate(Observation(n, silhouettes(rig, pose))) for n, pose in enumerate(poses)]
    gaps = np.array([joint_positions(e.body, e.pose) for e in estimates]) - joint_positions(DANCER, poses)
    assert np.linalg.norm(gaps[:, LIMB_JOINTS], axis=2).mean() < 0.08
    assert np.abs(wrap_angle(heading(np.array([e.pose for e in estimates])) - heading(poses))).mean() < 0.25
    assert estimates[-1].body.height == pytest.approx(DANCER.height, abs=0.06)


def test_the_camera_that_empties_the_hull_is_named_and_left_out(create, poses, caplog):
    true = ring(4)
    moved = Rig((*true.cameras[:2], replace(true[2], translation=true[2].translation + np.eye(3)[0]), true[3]))
    estimator = create(moved)
    assert all(estimator.estimate(Observation(n, silhouettes(true, pose))) for n, pose in enumerate(poses))
    assert caplog.text.count("Camera 'c2' disagrees") == 1
    estimator.reset()
    assert estimator.estimate(Observation(0, (*silhouettes(true, poses[0])[:2], None, None))) is None
    with pytest.raises(KinegraphError, match=r"always empty\. Camera 'c2'"):
        estimator.check_source()


def test_the_k_means_baseline_has_round_clusters_and_its_own_place_in_the_cache(bvh_library, poses):
    config, rig = EstimatorConfig(METHODS["voxels"], option=("clusters=k-means",)), ring(4)
    library = load_library(LibraryConfig((bvh_library[0],)))
    voxels.train(config, rig, library, None, 200)
    path = FORMAT.cache_path(digest(library.key, "k-means"))
    assert np.ptp(FORMAT.load(path)["variances"]) == 0
    found = voxels.create(config, rig, library).estimate(Observation(0, silhouettes(rig, poses[0])))
    assert np.linalg.norm(found.pose[:3] - poses[0][:3]) < 0.1
    with pytest.raises(KinegraphError, match="trained already"):
        voxels.create(replace(config, model=path), rig, library)

import numpy as np
import pytest

from gradients import gradients
from kinegraph.demo.run import DANCER
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.markers import LabelledMarkers
from kinegraph_core.body.skeleton import LIMB_JOINTS
from kinegraph_core.errors import KinegraphError
from kinegraph_core.frames import NANOSECONDS, Observation
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_core.optimization.posed import Posed
from kinegraph_core.registry import METHODS
from pose_estimator import markers
from pose_estimator.config import EstimatorConfig
from pose_estimator.markers.control import ControlTerm
from pose_estimator.markers.labelling import SpotRays
from pose_estimator.markers.marker_set import load_marker_set
from silhouette_node.markers.matching import match_spots

STEREO = Rig(
    tuple(Camera.looking_at(f"c{y}", (3.8, y, 1.6), (0, 0, 1), size=(640, 480), focal=560) for y in (-1.3, 1.4))
)


def worn(poses, name=None):
    return load_marker_set(name).scaled(DANCER.height / 1.75).positions(DANCER, poses)


def spots_of(points, rig=STEREO, seed=0):
    random, points = np.random.default_rng(seed), points[np.isfinite(points[:, 0])]
    pixels = [random.permutation(camera.project(points) + random.normal(0, 0.1, (len(points), 2))) for camera in rig]
    return match_spots(rig, pixels, [np.full((len(points), 3), 255.0)] * len(rig))


def tracked(library, points, rig=STEREO, **options):
    estimator = markers.create(EstimatorConfig(METHODS["markers"], **options), rig, library)
    estimates = [
        estimator.estimate(Observation(n * NANOSECONDS // 60, (), spots=spots_of(p, rig, n)))
        for n, p in enumerate(points)
    ]
    estimator.check_source()
    return estimates


def joint_error(estimates, poses):
    found = np.array([joint_positions(estimate.body, estimate.pose) for estimate in estimates])
    return np.linalg.norm(found - joint_positions(DANCER, poses), axis=2)[:, LIMB_JOINTS].mean()


def rightly_labelled(estimates, points):
    return (
        np.linalg.norm(np.array([estimate.markers.points for estimate in estimates]) - points, axis=2) < 0.02
    ).mean()


def test_control_gradient(performance):
    rays = SpotRays(STEREO, spots_of(worn(performance[100])))
    seen = rays.detections(rays.label(worn(performance[100]), np.full((2, 8), 0.02)))
    analytic, numerical = gradients(
        Posed(DANCER, performance[110]), ControlTerm(load_marker_set(None), seen, 0.01, 0.01)
    )
    assert len(seen.labels) == 16
    assert analytic == pytest.approx(numerical, abs=1e-3 * np.abs(numerical).max())


@pytest.mark.parametrize("name", [None, "locomotion", "boxing"])
def test_calibrates_labels_and_follows(starter_library, performance, name):
    points = worn(performance, name)
    estimates = tracked(starter_library, points, marker_set=name)
    assert estimates[-1].body.height == pytest.approx(DANCER.height, abs=0.03)
    assert rightly_labelled(estimates, points) > 0.99
    assert joint_error(estimates, performance) < 0.04


def test_one_camera_works_with_a_larger_set(starter_library, performance):
    rig = Rig(STEREO.cameras[:1])
    with pytest.raises(KinegraphError, match="single-camera"):
        tracked(starter_library, worn(performance), rig)
    estimates = tracked(starter_library, worn(performance, "single-camera"), rig, marker_set="single-camera")
    assert joint_error(estimates, performance) < 0.08


@pytest.mark.parametrize("hidden", [[2], [2, 3], [6, 7], list(range(8))], ids=["hand", "hands", "feet", "all"])
def test_markers_that_vanish_for_a_second_regain_their_labels(starter_library, performance, hidden):
    points = worn(performance)
    seen = points.copy()
    seen[120:180, hidden] = np.nan
    assert rightly_labelled(tracked(starter_library, seen)[195:], points[195:]) > 0.99


def test_a_reflection_beside_a_hidden_hand_does_not_keep_its_label(starter_library, performance):
    points = worn(performance)
    seen = np.concatenate([points, np.tile(points[120, 2] + (0.05, 0.15, -0.1), (len(points), 1, 1))], axis=1)
    seen[120:180, 2] = np.nan
    assert rightly_labelled(tracked(starter_library, seen)[210:], points[210:]) > 0.99


def test_hands_that_cross_keep_their_labels(starter_library, performance):
    points = worn(performance)
    share = np.sin(np.linspace(0, np.pi, 60))[:, None, None] * 0.7
    points[120:180, 2:4] += share * (points[120:180, 3:1:-1] - points[120:180, 2:4])
    assert rightly_labelled(tracked(starter_library, points)[195:], points[195:]) > 0.99


def test_no_t_pose_or_too_few_markers_is_explained(starter_library, performance):
    with pytest.raises(KinegraphError, match=r"Up to 8 markers were seen, but never .* T-pose"):
        tracked(starter_library, worn(performance[70:130]))
    with pytest.raises(KinegraphError, match=r"showed 6 markers.*the 8 markers"):
        tracked(starter_library, worn(performance[:30], "locomotion"))


def test_a_saved_performer_needs_no_t_pose(starter_library, performance, tmp_path):
    points, path = worn(performance), tmp_path / "dancer.toml"
    first = tracked(starter_library, points[:5], performer=path)[-1]
    saved = path.read_bytes()
    estimates = tracked(starter_library, points[100:200], performer=path)
    assert estimates[0].body.shape == pytest.approx(first.body.shape, abs=1e-5)
    assert rightly_labelled(estimates, points[100:200]) > 0.99
    assert path.read_bytes() == saved
    with pytest.raises(KinegraphError, match="other markers"):
        tracked(starter_library, points[:5], performer=path, marker_set="boxing")


def test_labelled_markers_under_other_names_need_no_t_pose(starter_library, performance):
    names = tuple(f"Subject:{name}" for name in ("LSHO", "RSHO", "LFIN", "RFIN", "LFWT", "RFWT", "LTOE", "RTOE"))
    estimator = markers.create(EstimatorConfig(METHODS["markers"]), Rig(()), starter_library)
    given = [LabelledMarkers(names[::-1], points[::-1], np.full(8, 2)) for points in worn(performance[100:200])]
    estimates = [estimator.estimate(Observation(n * NANOSECONDS // 60, (), markers=one)) for n, one in enumerate(given)]
    assert joint_error(estimates, performance[100:200]) < 0.04
    estimator = markers.create(EstimatorConfig(METHODS["markers"]), Rig(()), starter_library)
    with pytest.raises(KinegraphError, match="No markers came"):
        estimator.check_source()
    estimator.estimate(Observation(0, (), markers=LabelledMarkers(names[1:], np.zeros((7, 3)), np.full(7, 2))))
    with pytest.raises(KinegraphError, match="no marker for left_shoulder among its 7"):
        estimator.check_source()

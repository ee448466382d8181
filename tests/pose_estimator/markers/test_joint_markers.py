import numpy as np

from kinegraph_core.body.kinematics import joint_frames
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.skeleton import JOINT_INDEX, POSE_SIZE
from pose_estimator.markers.joint_markers import joint_markers
from pose_estimator.markers.marker_set import load_marker_set


def test_named_joints_become_markers_that_move_with_them():
    names = ("Neck", *(side + part for side in "LR" for part in ("Shoulder", "Wrist", "Hip", "Knee")))
    markers, pose = joint_markers(names), np.random.default_rng(0).normal(0, 0.3, POSE_SIZE)
    assert markers.among(names).tolist() == list(range(1, 9))
    joints = joint_frames(STANDARD_BODY, pose)[0][[JOINT_INDEX[name] for name in markers.names]]
    np.testing.assert_allclose(markers.positions(STANDARD_BODY, pose), joints, atol=1e-9)
    assert joint_markers(names[:5]) is None


def test_landmarks_match_in_other_spellings():
    names = ("L.Acromium", "R_Acromion", "L_FIN", "RFinger", "L.ASIS", "r.ASIS_study", "LBigToe", "R.Toe")
    assert load_marker_set(None).among(names).tolist() == list(range(8))

import numpy as np
import pytest

import kinegraph
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.skeleton import JOINT_INDEX


def test_track_returns_the_joints_that_it_wrote(filmed_take, tmp_path):
    names = list(filmed_take.rig.names)
    result = kinegraph.track(filmed_take.folder, tmp_path, cameras=names, export=["trc"], preview=False, height=None)
    assert {path.name for path in result.files} == {"joints.csv", "motion.bvh", "motion.trc"}
    assert result.times == pytest.approx(np.arange(len(filmed_take.poses)) / filmed_take.fps, abs=1e-3)
    true = joint_positions(filmed_take.body, filmed_take.poses)[:, JOINT_INDEX["left_knee"]]
    assert np.linalg.norm(result.joints["left_knee"] - true, axis=1).mean() < 0.03


@pytest.mark.parametrize("options", [{"height": 178}, {"colour": "red"}, {"cameras": ["nobody"]}, {"help": True}])
def test_a_bad_option_is_refused(filmed_take, tmp_path, options):
    with pytest.raises(kinegraph.KinegraphError):
        kinegraph.track(filmed_take.folder, tmp_path, **options)

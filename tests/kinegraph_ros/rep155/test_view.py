from dataclasses import replace

import numpy as np

from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.skeleton import JOINT_INDEX
from kinegraph_core.frames import SkeletonFrame
from kinegraph_ros.rep155.view import body_box, skeleton_2d


def test_the_box_holds_the_points_which_come_in_cocos_order(filmed_take):
    frame, camera = SkeletonFrame(0, filmed_take.poses[0], filmed_take.body, 0.7), filmed_take.rig[0]
    pixels = camera.project(joint_positions(frame.body, frame.pose))
    box, points = np.reshape(body_box(frame, camera), (2, 2)), skeleton_2d(frame, camera)
    assert np.abs(box - [pixels.min(axis=0), pixels.max(axis=0)]).max() < 12
    assert (box[0] <= pixels).all() and (pixels <= box[1] + 1).all()
    for row, name in {4: "right_wrist", 6: "left_elbow", 9: "right_knee", 13: "left_ankle"}.items():
        assert np.abs(points[row, :2] * camera.size - pixels[JOINT_INDEX[name]]).max() < 4
    assert points[:, 2].tolist() == [0.7] * 14 + [0, 0, 0.7, 0.7]

    behind = replace(frame, pose=np.concatenate([camera.position - 3 * camera.rotation[2], frame.pose[3:]]))
    assert body_box(behind, camera) is None and not skeleton_2d(behind, camera).any()

"""Keypoints as a faultless detector would give them, and as OpenPose would save them."""

import json

import numpy as np

from kinegraph_core.body.keypoint_layouts import LAYOUTS
from kinegraph_core.body.keypoints import HIPS, KEYPOINT_INDEX, KEYPOINTS, SHOULDERS, keypoint_positions


def marked(rig, body, pose):
    """A list of each camera's keypoints."""
    return [np.c_[camera.project(keypoint_positions(body, pose)), np.ones(KEYPOINTS)] for camera in rig]


def in_layout(keypoints, layout):
    """Neck and pelvis lie between their neighbours, and other joints that the keypoints lack at the nose."""
    rows = {name: keypoints[index] for name, index in KEYPOINT_INDEX.items()}
    rows |= {"neck": keypoints[SHOULDERS].mean(axis=0), "pelvis": keypoints[HIPS].mean(axis=0)}
    return np.array([rows.get(name, rows["nose"]) for name in LAYOUTS[layout]])


def write_openpose(path, people, layout="body_25"):
    path.parent.mkdir(parents=True, exist_ok=True)
    listed = [{"pose_keypoints_2d": in_layout(person, layout).ravel().tolist()} for person in people]
    path.write_text(json.dumps({"version": 1.3, "people": listed}))

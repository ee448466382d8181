"""The human body model: its skeleton, shape and kinematics, and the keypoints and markers on it."""

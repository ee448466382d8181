"""Which keypoint speaks for each part of the body, and what its confidence says of that part in one view."""

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.keypoints import HIPS, KEYPOINT_INDEX, OPPOSITE
from kinegraph_core.body.model import CAPSULE_PARTS
from kinegraph_core.body.skeleton import JOINT_NAMES

# A keypoint with less confidence than the first value is a guess at a hidden joint. With the second it is plainly seen.
SEEN, _PLAIN = 0.3, 0.4
# A view keeps this weight for a limb that seems hidden in it.
_HIDDEN_WEIGHT = 0.15
# The keypoints at the far and the near end of each part of a limb, and the nearest to a joint that has none.
_ENDS = {"upper_arm": "elbow", "forearm": "wrist", "hand": "wrist", "thigh": "knee", "shin": "ankle", "foot": "ankle"}
_STARTS = {"upper_arm": "shoulder", "forearm": "elbow", "hand": "elbow", "thigh": "hip", "shin": "knee", "foot": "knee"}
_NEAREST = {"clavicle": "shoulder", "hand": "wrist"}
_CENTRAL = {"pelvis": "left_hip", "spine": "left_hip", "chest": "left_shoulder", "neck": "left_shoulder"}


def _keypoint(name: str, stand_ins: dict[str, str]) -> int:
    side, _, part = name.partition("_")
    return KEYPOINT_INDEX.get(_CENTRAL.get(name, f"{side}_{stand_ins.get(part, part)}"), KEYPOINT_INDEX["nose"])


IS_LIMB = np.array([part.partition("_")[2] in _ENDS for part in CAPSULE_PARTS])
_IS_PELVIS = np.array([part == "pelvis" for part in CAPSULE_PARTS])
KEYPOINT_OF_CAPSULE = np.array([_keypoint(part, _ENDS) for part in CAPSULE_PARTS])
_START_OF_CAPSULE = np.array([_keypoint(part, _STARTS) for part in CAPSULE_PARTS])
KEYPOINT_OF_JOINT = np.array([_keypoint(name, _NEAREST) for name in JOINT_NAMES])
_AT_END = (KEYPOINT_OF_JOINT[:, None] == KEYPOINT_OF_CAPSULE) & IS_LIMB
_AT_END[[name.endswith("toe") for name in JOINT_NAMES]] = _AT_END[[name.endswith("ankle") for name in JOINT_NAMES]]
_AT_END[[name.endswith(("pelvis", "hip")) for name in JOINT_NAMES]] = _IS_PELVIS
CAPSULES_OF_JOINT = np.where(_AT_END.any(axis=1, keepdims=True), _AT_END, ~IS_LIMB & ~_IS_PELVIS).astype(float)
"""(joints, capsules): 1 for the capsules whose outlines place each joint."""


def capsule_weights(confidences: Floats) -> Floats:
    """(capsules,), from one view's keypoints. The outline where a limb is cut off must not draw that limb."""
    # The body itself hides one limb of a pair, which misleads no outline. It takes something else to hide both.
    better = np.maximum(confidences, confidences[OPPOSITE])[KEYPOINT_OF_CAPSULE]
    plain = np.minimum(better / _PLAIN, 1.0) ** 3
    # A missing keypoint lies outside the image, where nothing has to hide it. With both ends there, so does the part.
    absent = np.where(confidences[_START_OF_CAPSULE] > 0, 1.0, 0.0)
    weights = np.where(confidences[KEYPOINT_OF_CAPSULE] > 0, _HIDDEN_WEIGHT + (1 - _HIDDEN_WEIGHT) * plain, absent)
    return np.where(IS_LIMB, weights, ~_IS_PELVIS | confidences[HIPS].any())

"""Which keypoint speaks for each part of the body, and what its confidence says of that part in one view."""

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.keypoints import KEYPOINT_INDEX, OPPOSITE
from kinegraph_core.body.model import CAPSULE_PARTS
from kinegraph_core.body.skeleton import JOINT_NAMES

# A keypoint with less confidence than the first value is a guess at a hidden joint. With the second it is plainly seen.
SEEN, _PLAIN = 0.3, 0.4
# A view keeps this weight for a limb that seems hidden in it.
_HIDDEN_WEIGHT = 0.15
# The keypoint at the far end of each part of a limb, and the nearest to each joint that has none of its own.
_ENDS = {"upper_arm": "elbow", "forearm": "wrist", "hand": "wrist", "thigh": "knee", "shin": "ankle", "foot": "ankle"}
_NEAREST = {"clavicle": "shoulder", "hand": "wrist"}
_CENTRAL = {"pelvis": "left_hip", "spine": "left_hip", "chest": "left_shoulder", "neck": "left_shoulder"}


def _keypoint(name: str, stand_ins: dict[str, str]) -> int:
    side, _, part = name.partition("_")
    return KEYPOINT_INDEX.get(_CENTRAL.get(name, f"{side}_{stand_ins.get(part, part)}"), KEYPOINT_INDEX["nose"])


IS_LIMB = np.array([part.partition("_")[2] in _ENDS for part in CAPSULE_PARTS])
KEYPOINT_OF_CAPSULE = np.array([_keypoint(part, _ENDS) for part in CAPSULE_PARTS])
KEYPOINT_OF_JOINT = np.array([_keypoint(name, _NEAREST) for name in JOINT_NAMES])
_AT_END = (KEYPOINT_OF_JOINT[:, None] == KEYPOINT_OF_CAPSULE) & IS_LIMB
_AT_END[[name.endswith("toe") for name in JOINT_NAMES]] = _AT_END[[name.endswith("ankle") for name in JOINT_NAMES]]
CAPSULES_OF_JOINT = np.where(_AT_END.any(axis=1, keepdims=True), _AT_END, ~IS_LIMB).astype(float)
"""(joints, capsules): 1 for the capsules whose outlines place each joint."""


def capsule_weights(confidences: Floats) -> Floats:
    """(capsules,), from one view's keypoints. The outline where a limb is cut off must not draw that limb."""
    # The body itself hides one limb of a pair, which misleads no outline. It takes something else to hide both.
    plain = np.minimum(np.maximum(confidences, confidences[OPPOSITE])[KEYPOINT_OF_CAPSULE] / _PLAIN, 1.0) ** 3
    return np.where(IS_LIMB, _HIDDEN_WEIGHT + (1 - _HIDDEN_WEIGHT) * plain, 1.0)

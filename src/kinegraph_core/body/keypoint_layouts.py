"""The orders in which detectors list their joints. It imports nothing, so that the command line starts at once."""


def _pairs(*parts: str) -> tuple[str, ...]:
    return tuple(f"{side}_{part}" for part in parts for side in ("left", "right"))


def _chain(side: str, *parts: str) -> tuple[str, ...]:
    return tuple(f"{side}_{part}" for part in parts)


_ARM, _LEG, _FOOT = ("shoulder", "elbow", "wrist"), ("hip", "knee", "ankle"), ("toe", "small_toe", "heel")
_COCO = ("nose", *_pairs("eye", "ear", *_ARM, *_LEG))
_HALPE = (*_COCO, "head", "neck", "pelvis", *_pairs(*_FOOT))
_UPPER = ("nose", "neck", *_chain("right", *_ARM), *_chain("left", *_ARM))
_LOWER = (*_chain("right", *_LEG), *_chain("left", *_LEG), "right_eye", "left_eye", "right_ear", "left_ear")
_FEET = (*_chain("left", *_FOOT), *_chain("right", *_FOOT))
_FACE = ("nose", *("eye",) * 6, *_pairs("ear", "mouth"))

LAYOUTS = {
    "body_25": (*_UPPER, "pelvis", *_LOWER, *_FEET),
    "body_25b": (*_COCO, "neck", "head", *_FEET),
    "coco_17": _COCO,
    "coco_18": (*_UPPER, *_LOWER),
    "coco_133": (*_COCO, *_FEET, *("face or hand",) * 110),
    "halpe_26": _HALPE,
    "halpe_136": (*_HALPE, *("face or hand",) * 110),
    "mediapipe_33": (*_FACE, *_pairs(*_ARM, "pinky", "index", "thumb", *_LEG, "heel", "toe")),
}
SIZES = sorted({len(names) for names in LAYOUTS.values()})

"""The names and orders of detectors' joints. It imports nothing, so that the command line starts at once."""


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

_SYNONYMS = {"bigtoe": "toe", "footindex": "toe"} | {f"{part[0]}jc": part for part in (*_ARM, *_LEG)}
_PARTS = {part: part for part in (*_ARM, *_LEG, "heel", "toe", "ear")} | _SYNONYMS
SPELLINGS = {"nose": "nose"} | {
    spelling: f"{side}_{part}"
    for side in ("left", "right")
    for word, part in _PARTS.items()
    for own in (side, side[0])
    for spelling in (own + word, word + own)
}
"""The keypoint for each usual name, in lower case and without punctuation."""
NUMBERED_SIDES = {f"{part}{n}": f"{side}_{part}" for part in (*_ARM, *_LEG) for n, side in ((1, "right"), (2, "left"))}
"""The names of DeepLabCut's human model, which lists the joints in the order of the MPII data set."""


def joint_named(name: str) -> str | None:
    """The keypoint that a name such as LKnee, knee.L or LEFT_FOOT_INDEX stands for."""
    return SPELLINGS.get("".join(filter(str.isalnum, name.lower())))

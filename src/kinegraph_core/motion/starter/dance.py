"""A partner dance in the manner of salsa: bars of eight beats, with steps on 1, 2, 3 and 5, 6, 7."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from kinegraph_core.arrays import Floats
from kinegraph_core.body.kinematics import joint_frames
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.skeleton import JOINT_INDEX, LOWER_LIMITS, ROTATION_SLOTS, UPPER_LIMITS
from kinegraph_core.motion.starter import arms
from kinegraph_core.motion.starter.arms import arm
from kinegraph_core.motion.starter.choreography import OTHER, SIDES, Choreography, Place
from kinegraph_core.motion.starter.clearance import with_clear_arms
from kinegraph_core.motion.starter.posing import about, perform, two_bone_angles
from kinegraph_core.motion.starter.style import Style

Steps = tuple[tuple[float, float, float], ...]
"""Six steps, each as forward, left and turn from where the dancer began the bar."""

_BEAT = 0.38
_STEP_BEATS = (0, 1, 2, 4, 5, 6)
# Metres from each dancer to the middle of the couple.
_HALF_GAP = 0.43
# Metres from the wrist to the middle of two joined hands.
_GRIP = 0.07

_HOME = (0.0, 0.0, 0.0)
_FORWARD_BACK: Steps = ((0.27, 0, 0), _HOME, (-0.04, 0, 0), (-0.27, 0, 0), _HOME, _HOME)
_BACK_FORWARD: Steps = tuple((-forward, left, turn) for forward, left, turn in _FORWARD_BACK)
_SIDEWAYS: Steps = ((0, 0.3, 8), _HOME, _HOME, (0, -0.3, -8), _HOME, _HOME)
_OPENING: Steps = ((-0.25, 0.05, 55), (0, 0, 15), _HOME, (-0.25, -0.05, -55), (0, 0, -15), _HOME)
_APART: Steps = ((-0.2, 0, 0), _HOME, _HOME, (-0.2, 0, 0), _HOME, _HOME)
_TURN: Steps = ((0, 0, 85), (0, 0, 112), (0, 0, 205), (0, 0, 232), (0, 0, 325), (0, 0, 352))


def _mirrored(steps: Steps) -> Steps:
    return tuple((forward, -left, -turn) for forward, left, turn in steps)


def _circling(turn: float, first: str) -> Steps:
    """Steps round the middle of the couple. The foot on the side of travel goes far, and the other closes up."""
    leads = (first == "right") == (turn > 0)
    angles = turn * np.array([1, 1, 2, 2, 3, 3] if leads else [0, 1, 1, 2, 2, 3]) / 3
    return tuple((_HALF_GAP * (1 - np.cos(a)), -_HALF_GAP * np.sin(a), np.degrees(a)) for a in np.radians(angles))


@dataclass(frozen=True)
class _Figure:
    leader: Steps
    follower: Steps
    hands: tuple[str, ...] = ("left", "right")
    """Those of the leader's that hold the follower's."""
    raised: bool = False
    """Whether the joined hands go up, as the signal for a turn."""
    turn: float = 0.0
    """Of the couple about its middle."""


FIGURES = {
    "basic": _Figure(_FORWARD_BACK, _BACK_FORWARD),
    "side": _Figure(_SIDEWAYS, _mirrored(_SIDEWAYS)),
    "opening": _Figure(_OPENING, _mirrored(_OPENING), hands=()),
    "break": _Figure(_APART, _APART, hands=("left",)),
    "follower's turn": _Figure(_APART, _mirrored(_TURN), ("left",), raised=True),
    "leader's turn": _Figure(_TURN, _mirrored(_SIDEWAYS), hands=()),
    "wheel left": _Figure(_circling(90, "left"), _circling(90, "right"), turn=90),
    "wheel right": _Figure(_circling(-90, "left"), _circling(-90, "right"), turn=-90),
    "shine": _Figure(_SIDEWAYS, _mirrored(_SIDEWAYS), hands=()),
}
_FLOURISHES = (arms.OUT, arms.ROUNDED_OVERHEAD, arms.ON_HIP, arm(60, 10, 45), arm(130, 10, 20))


def dance(figures: Sequence[str], styles: tuple[Style, Style], rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The leader's poses and the follower's, for one bar of each named figure, about the origin."""
    beat = _BEAT / styles[0].tempo
    leader = Choreography(styles[0], rng, Place(-_HALF_GAP, 0.0, 0.0))
    follower = Choreography(styles[1], rng, Place(_HALF_GAP, 0.0, 180.0))
    for figure in (FIGURES[name] for name in figures):
        _bar(leader, "left", figure.leader, figure, figure.hands, beat)
        _bar(follower, "right", figure.follower, figure, [OTHER[side] for side in figure.hands], beat)
    couple = perform(leader), perform(follower)
    for side in SIDES:
        _join_hands(couple, side, leader.sample(f"{side}_hold"), leader.sample("hands_raised"))
    return with_clear_arms(couple[0]), with_clear_arms(couple[1])


def _bar(dancer: Choreography, side: str, steps: Steps, figure: _Figure, held: Sequence[str], beat: float) -> None:
    rng, size, home, begin = dancer.rng, dancer.style.vigour, dancer.place, dancer.time
    dancer.glide = 0.11
    holds = {f"{hand}_hold": float(hand in held) for hand in SIDES}
    if figure.raised:
        # The leader lifts a hand, and the follower turns under it.
        dancer.during(begin, begin + 1.5 * beat, hands_raised=1.0)
        dancer.during(begin + 6.5 * beat, begin + 8 * beat, hands_raised=0.0)
    dancer.during(max(begin - 0.5 * beat, 0.05), begin + 1.2 * beat, **holds)
    for count, (forward, left, turn) in zip(_STEP_BEATS, steps, strict=True):
        sign, start = SIDES[side], begin + count * beat
        end = start + beat * (1.35 if count % 4 == 2 else 1.0)
        scale = 1.0 if figure.turn else size
        foot = dancer.footprint(side, home.moved(scale * forward, scale * left, turn))
        dancer.during(start - 0.15 * beat, start + 0.3 * beat, **{f"{side}_pitch": 26.0})
        dancer.swing(side, foot, start + 0.15 * beat, end - 0.05 * beat, lift=0.035, pitch=18.0 * (forward < -0.1))
        dancer.key("weight", end + 0.2 * beat, 0.55 * sign)
        roll, twist = 6 * sign * size, -7 * sign * size
        dancer.during(start, end, crouch=0.004, pelvis=(roll, 3, twist), trunk=(-1.5 * roll, 0, -1.7 * twist))
        if count % 2 == 0:
            pumped = 1 if count % 4 == 0 else -1
            for hand in SIDES:
                ahead = pumped * SIDES[hand] * sign < 0
                posture = arm(38 * size, 50 if ahead else -15, 95 if ahead else 85, -15)
                if count % 4 == 0 and not ahead and rng.random() < 0.6:
                    posture = _FLOURISHES[rng.integers(len(_FLOURISHES))]
                dancer.during(start, start + 2 * beat, **{f"{hand}_arm": posture})
        side = OTHER[side]
    whole_turns = 360 * round(steps[-1][2] / 360)
    dancer.place = home.moved(_HALF_GAP, turn=figure.turn).moved(-_HALF_GAP, turn=whole_turns)
    dancer.time = begin + 8 * beat


def _join_hands(couple: tuple[Floats, Floats], side: str, hold: Floats, raised: Floats) -> None:
    """Bring one of the leader's hands and the follower's opposite one together, in place, as far as `hold` says."""
    sides = side, OTHER[side]
    positions = [joint_frames(STANDARD_BODY, poses)[0] for poses in couple]
    shoulders = [at[:, JOINT_INDEX[f"{hand}_shoulder"]] for at, hand in zip(positions, sides, strict=True)]
    low = (shoulders[0] + shoulders[1]) / 2 + 0.3 * (shoulders[0] - positions[0][:, JOINT_INDEX["neck"]]) - (0, 0, 0.24)
    high = 0.6 * positions[1][:, JOINT_INDEX["head_top"]] + 0.4 * shoulders[0] + (0, 0, 0.2)
    grip = low + raised[:, None] * (high - low)
    _reach(couple[0], sides[0], grip, hold)
    # A turning follower's hand stays overhead, under the leader's, wherever the shoulder has got to.
    _reach(couple[1], sides[1], grip, hold * (1 - raised))
    _raise_overhead(couple[1], sides[1], hold * raised)


def _raise_overhead(poses: Floats, side: str, share: Floats) -> None:
    posture = np.radians(arm(140, 40, 65, -10)) * (SIDES[side], 1, SIDES[side], -SIDES[side])
    _blend_arm(poses, side, posture[None], share)


def _blend_arm(poses: Floats, side: str, postures: Floats, share: Floats) -> None:
    slots = [*ROTATION_SLOTS[JOINT_INDEX[f"{side}_shoulder"]], ROTATION_SLOTS[JOINT_INDEX[f"{side}_elbow"], 2]]
    poses[:, slots] += share[:, None] * (postures.clip(LOWER_LIMITS[slots], UPPER_LIMITS[slots]) - poses[:, slots])


def _reach(poses: Floats, side: str, grip: Floats, share: Floats) -> None:
    sign, upper, lower = SIDES[side], STANDARD_BODY["upper_arm"], STANDARD_BODY["forearm"] + _GRIP
    positions, rotations = joint_frames(STANDARD_BODY, poses)
    shoulder, clavicle = JOINT_INDEX[f"{side}_shoulder"], JOINT_INDEX[f"{side}_clavicle"]
    # Solved as for a left arm, in the collarbone's frame, with the elbow pointing down and a little out.
    target = np.einsum("fji,fj->fi", rotations[:, clavicle], grip - positions[:, shoulder]) * (1, sign, 1)
    distance = np.linalg.norm(target, axis=1)
    along = target / distance[:, None]
    hinge = np.cross(along, (-0.25, 0.55, -0.8))
    hinge /= np.linalg.norm(hinge, axis=1, keepdims=True)
    lean, bend = two_bone_angles(upper, lower, np.minimum(distance, 0.98 * (upper + lower)))
    rotation = Rotation.from_matrix(np.stack([np.cross(along, hinge), along, hinge], axis=-1)) * about(2, lean)
    _blend_arm(poses, side, np.column_stack([rotation.as_rotvec() * (sign, 1, sign), -sign * bend]), share)

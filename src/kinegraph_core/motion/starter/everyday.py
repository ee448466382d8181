"""Routines of daily life: standing, sitting and reaching."""

import numpy as np

from kinegraph_core.motion.starter import arms
from kinegraph_core.motion.starter.arms import any_gesture, arm, hanging
from kinegraph_core.motion.starter.choreography import OTHER, SIDES, UPRIGHT, Choreography, Posture


def idle(routine: Choreography, until: float) -> None:
    """Shift the weight, look about and gesture, with both feet in place."""
    rng, rest = routine.rng, hanging(routine.style)
    while routine.time < until:
        weight = rng.uniform(-0.7, 0.7)
        pairs = [(rest, rest), (rest, any_gesture(rng)), (any_gesture(rng), rest), (arms.ON_HIP, arms.ON_HIP)]
        left, right = [*pairs, (any_gesture(rng), any_gesture(rng)), (arms.CLAP, arms.CLAP)][rng.integers(6)]
        routine.move(
            rng.uniform(0.7, 1.1),
            weight=weight,
            pelvis=(6 * weight, 0, rng.normal(0, 5)),
            trunk=(-9 * weight, rng.normal(0, 3), rng.normal(0, 7)),
            head=rng.normal(0, (4, 8, 18)),
            left_arm=left,
            right_arm=right,
        )
        routine.move(rng.uniform(0.0, 0.4))


def stand(routine: Choreography) -> None:
    """Stand at ease, in the T-pose and A-pose with which takes often begin, and wave."""
    routine.move(0.4)
    for posture in (arms.OUT, arms.LOW_OUT):
        routine.move(0.7, arms=posture)
        routine.move(0.25)
    idle(routine, 6.0)
    for side in SIDES:
        for elbow in (95, 50, 100, 55):
            routine.move(0.6 if elbow == 95 else 0.25, **{f"{side}_arm": arm(95, 25, elbow, 50)})
        routine.during(routine.time, routine.time + 0.7, **{f"{side}_arm": hanging(routine.style)})
    routine.relax(0.8)


def sit(routine: Choreography) -> None:
    """Sit down on a seat, shift about on it, and get up."""
    rng, home = routine.rng, routine.place
    drop, back = rng.uniform(0.33, 0.42), rng.uniform(-0.45, -0.38)
    rising: Posture = {"crouch": 0.7 * drop, "shift": (0.6 * back, 0), "pelvis": (0, 28, 0), "trunk": (0, 22, 0)}
    routine.move(0.8, **rising, arms=arm(45, 70, 35))
    routine.move(0.6, crouch=drop, shift=(back, 0), pelvis=(0, -12, 0), trunk=(0, 14, 0), arms=arms.ON_LAP)
    postures = [arms.ON_LAP, arms.BEHIND_HEAD, any_gesture(rng), arm(40, 70, 70), arms.OVERHEAD, arms.OUT]
    for turn, index in enumerate(rng.permutation(len(postures))):
        if turn in (1, 4):
            # The feet slip forward and come back, while the pelvis stays on the seat.
            ahead = rng.uniform(0.15, 0.28) if turn == 1 else 0.0
            for order, side in enumerate(SIDES):
                start = routine.time + 0.4 * order
                routine.swing(side, routine.footprint(side, home.moved(ahead)), start, start + 0.45, lift=0.03)
            routine.during(routine.time, routine.time + 0.85, shift=(back - ahead, 0))
        lean = rng.uniform(-22, 10)
        routine.move(
            1.0,
            pelvis=(0, lean, 0),
            trunk=(rng.normal(0, 7), rng.uniform(5, 25), rng.normal(0, 16)),
            head=rng.normal(0, (4, 8, 20)),
            left_arm=postures[index],
            right_arm=postures[index] if rng.random() < 0.6 else arms.ON_LAP,
        )
    routine.move(0.6, arms=arms.ON_LAP, head=(0, 0, 0))
    routine.move(0.7, **rising, arms=arm(45, 70, 35))
    routine.relax(0.7)


def sit_on_floor(routine: Choreography) -> None:
    """Go down through a squat, sit, lean back almost to lying, and rise again."""
    squat: Posture = {
        "crouch": 0.54,
        "shift": (-0.22, 0),
        "pelvis": (0, 6, 0),
        "trunk": (0, 35, 0),
        "arms": arms.FORWARD,
    }
    seated: Posture = {
        "crouch": 0.79,
        "shift": (-0.6, 0),
        "pelvis": (0, -35, 0),
        "trunk": (0, 35, 0),
        "arms": arm(70, 60, 50),
    }
    routine.move(1.2, **squat)
    routine.move(1.1, **seated)
    routine.move(0.9, trunk=(0, 25, 30), left_arm=arms.OUT)
    routine.move(1.3, pelvis=(0, -80, 0), trunk=(0, 5, 0), arms=arm(30, 45, 25), head=(0, -15, 0))
    routine.move(0.7, arms=arms.FORWARD)
    routine.move(1.1, **seated, head=(0, 0, 0))
    routine.move(1.0, **squat)
    routine.relax(1.1)


def reach(routine: Choreography) -> None:
    """Reach for things on the floor, on tables and on high shelves, all round, and bring them back."""
    rng = routine.rng
    for index, level in enumerate(rng.permutation([0.0, 0.15, 0.45, 0.7, 1.0])):
        side = "left" if index % 2 else "right"
        sign, bearing = SIDES[side], rng.uniform(-25, 85)
        bend = np.interp(level, (0, 0.45, 1), (rng.uniform(75, 105), 25, -8))
        home = routine.place
        routine.step(side, routine.footprint(side, home.moved(turn=0.5 * sign * bearing).moved(0.25)))
        routine.move(
            0.9,
            weight=0.4 * sign,
            crouch=np.interp(level, (0, 0.45), (0.65 - 0.005 * bend, 0.02)),
            shift=(-0.0017 * bend, 0),
            pelvis=(0, 0.55 * bend, 0.1 * sign * bearing),
            trunk=(-0.15 * sign * bearing, 0.45 * bend, sign * (0.4 * bearing - 12)),
            head=(0, 20 - 45 * level, 0.3 * sign * bearing),
            **{
                f"{side}_arm": arm(np.interp(level, (0, 0.45, 1), (90, 85, 160)), 90 - 0.6 * bearing, 10),
                f"{OTHER[side]}_arm": arm(75, 70, 20) if level == 0 else hanging(routine.style, rng.uniform(-30, 20)),
            },
        )
        routine.move(0.8, **UPRIGHT, weight=0.0, arms=any_gesture(rng))
        routine.step(side, routine.footprint(side, home))
    routine.relax(0.6)

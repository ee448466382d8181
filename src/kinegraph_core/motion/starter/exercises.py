"""Routines of sport: squats, lunges, stretches, jumps, punches and kicks."""

from typing import Any

import numpy as np

from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.motion.starter import arms
from kinegraph_core.motion.starter.arms import any_arm, arm, hanging
from kinegraph_core.motion.starter.choreography import OTHER, SIDES, UPRIGHT, Choreography, Place, Posture

GRAVITY = 9.81
_LEG = STANDARD_BODY["thigh"] + STANDARD_BODY["shin"]


def _widen(routine: Choreography, extra: float, toe_out: float) -> None:
    for side, sign in SIDES.items():
        routine.step(side, routine.footprint(side, routine.place.moved(left=sign * extra, turn=sign * toe_out)))


def squat(routine: Choreography) -> None:
    """Squats of several depths, then lunges forward, back and to each side."""
    rng, home = routine.rng, routine.place
    _widen(routine, rng.uniform(0.03, 0.14), rng.uniform(5, 22))
    postures = [arms.FORWARD, arms.BEHIND_HEAD, arms.GUARD, arms.OUT, arms.ON_HIP, arms.OVERHEAD]
    for depth in rng.permutation([0.2, 0.38, 0.52]):
        down: Posture = {
            "crouch": depth,
            "shift": (-0.42 * depth, 0),
            "pelvis": (0, 45 * depth, 0),
            "trunk": (0, 30 * depth, 0),
        }
        routine.move(0.85, **down, arms=postures[rng.integers(len(postures))])
        routine.relax(0.8)
    _widen(routine, 0.0, 0.0)
    for side, sign in SIDES.items():
        posture, depth = postures[rng.integers(len(postures))], rng.uniform(0.22, 0.38)
        if rng.random() < 0.5:
            routine.during(routine.time + 0.2, routine.time + 0.9, **{f"{OTHER[side]}_pitch": 55.0})
            routine.step(side, routine.footprint(side, home.moved(0.75)), 0.65, crouch=0.1)
        else:
            routine.step(side, routine.footprint(side, home.moved(-0.8)), 0.65, crouch=0.1, pitch=55.0)
        routine.move(0.55, crouch=depth, pelvis=(0, 8, 0), arms=posture)
        routine.move(0.45, crouch=0.12)
        routine.during(routine.time, routine.time + 0.5, **{f"{OTHER[side]}_pitch": 0.0})
        routine.step(side, routine.footprint(side, home), 0.6, **UPRIGHT)
        routine.step(side, routine.footprint(side, home.moved(left=0.55 * sign, turn=20 * sign)), 0.6)
        routine.move(
            0.6, weight=0.45 * sign, crouch=0.8 * depth, shift=(-0.12, 0), pelvis=(0, 28, 0), arms=any_arm(rng)
        )
        routine.move(0.5, **UPRIGHT, weight=0.0)
        routine.step(side, routine.footprint(side, home), 0.55, arms=hanging(routine.style))


def stretch(routine: Choreography) -> None:
    """Side bends, twists, toe touches, a back bend and arm circles."""
    rng, size = routine.rng, min(routine.style.vigour, 1.1)
    _widen(routine, rng.uniform(0.03, 0.22), 6.0)
    for side, sign in SIDES.items():
        over = {f"{side}_arm": arms.ON_HIP if rng.random() < 0.5 else arms.LOW_OUT}
        over[f"{OTHER[side]}_arm"] = arms.ROUNDED_OVERHEAD
        routine.move(1.0, trunk=(-38 * sign * size, 0, 0), pelvis=(-7 * sign, 0, 0), shift=(0, -0.07 * sign), **over)
    carried = [arms.OUT, arm(80, 25, 120, -20), arms.ON_HIP][rng.integers(3)]
    for sign in SIDES.values():
        twist: Posture = {"trunk": (0, 0, 50 * sign * size), "pelvis": (0, 0, 28 * sign), "head": (0, 0, 45 * sign)}
        routine.move(0.9, **twist, shift=(0, 0), crouch=0.02, arms=carried)
    routine.move(0.9, **{**UPRIGHT, "trunk": (0, -28 * size, 0), "shift": (0.07, 0)}, arms=arms.OVERHEAD)
    routine.move(1.2, pelvis=(0, 65, 0), trunk=(0, 55 * size, 0), shift=(-0.15, 0), arms=arm(115, 80, 8))
    for side, sign in SIDES.items():
        windmill = {f"{side}_arm": arm(90, -10, 8), f"{OTHER[side]}_arm": arm(90, 55, 8)}
        routine.move(0.9, pelvis=(0, 62, 0), trunk=(0, 22, 48 * sign), **windmill)
    routine.relax(1.0)
    circle = [arm(80, 80, 10), arm(160, 45, 10), arm(100, -15, 10), arm(40, -55, 10), hanging(routine.style)]
    for posture in circle if rng.random() < 0.5 else [*circle[-2::-1], circle[-1]]:
        routine.move(0.35, arms=posture)
    _widen(routine, 0.0, 0.0)


def _leap(routine: Choreography, to: Place, air: float, *, spread: float = 0.0, tuck: float = 0.0) -> None:
    """Push off from a crouch, fly for `air` seconds and land; the caller bends the knees before and after."""
    start = routine.time + 0.18
    end = start + air
    routine.during(routine.time, start, crouch=-0.07, left_pitch=38.0, right_pitch=38.0, shift=(0, 0), pelvis=(0, 4, 0))
    routine.keep("hop", start)
    for time in np.linspace(0.0, air, 9)[1:]:
        routine.key("hop", start + time, GRAVITY / 2 * time * (air - time))
    for side, sign in SIDES.items():
        foot = routine.footprint(side, to.moved(left=sign * spread))
        routine.during(start + 0.02, end - 0.02, **{f"{side}_foot": (foot.x, foot.y, foot.heading)})
        routine.during(start, start + air / 2, **{f"{side}_lift": tuck})
        routine.during(start + air / 2, end, **{f"{side}_lift": 0.0})
        routine.during(end - 0.05, end + 0.12, **{f"{side}_pitch": 0.0})
    routine.keep("crouch", end - 0.03)
    routine.time, routine.place = end, to


def jump(routine: Choreography) -> None:
    """Jumps up, forward, sideways and round, then jumping jacks."""
    rng = routine.rng
    for forward, left, turn, tuck in rng.permutation(
        [(0, 0, 0, 0), (0.9, 0, 0, 0.2), (0, 0.4, 0, 0.1), (0, 0, 90, 0.3)]
    ):
        depth, sign = rng.uniform(0.16, 0.3), rng.choice([-1, 1])
        bent: Posture = {
            "crouch": depth,
            "shift": (-0.3 * depth, 0),
            "pelvis": (0, 90 * depth, 0),
            "trunk": (0, 55 * depth, 0),
        }
        routine.move(0.5, **bent, arms=arms.BACK)
        raised = [arms.OVERHEAD, arm(85, 70, 55), arm(50, 30, 70)][rng.integers(3)]
        routine.during(routine.time - 0.05, routine.time + 0.35, arms=raised, trunk=(0, 0, 0))
        _leap(routine, routine.place.moved(forward, sign * left, sign * turn), rng.uniform(0.36, 0.5), tuck=tuck)
        routine.during(routine.time - 0.15, routine.time + 0.3, arms=arm(40, 55, 50))
        routine.move(0.25, **bent)
        routine.relax(0.5)
    routine.move(0.25, crouch=0.09)
    for index in range(6):
        posture = hanging(routine.style) if index % 2 else arm(rng.uniform(135, 165), 12, 25)
        routine.during(routine.time, routine.time + 0.52, arms=posture)
        _leap(routine, routine.place, 0.22, spread=0.0 if index % 2 else 0.26)
        routine.move(0.14, crouch=0.1)
    routine.relax(0.5)


def punch(routine: Choreography) -> None:
    """Jabs, crosses, hooks, uppercuts and ducks, from a stance with either foot ahead."""
    rng = routine.rng
    punches = [arm(92, 72, 8, -35), arm(100, 75, 10, -35), arm(88, 60, 88, -50), arm(75, 85, 95, 15)]
    for lead, lead_sign in SIDES.items():
        side_on = routine.place.moved(turn=-25 * lead_sign)
        guard: Posture = {"crouch": 0.06, "pelvis": (0, 6, 0), "trunk": (0, 10, 0), "head": (0, 8, 25 * lead_sign)}
        routine.step(lead, routine.footprint(lead, side_on.moved(0.15, 0.12 * lead_sign)), arms=arms.GUARD)
        routine.step(OTHER[lead], routine.footprint(OTHER[lead], side_on.moved(-0.15, -0.08 * lead_sign)), **guard)
        for index, kind in enumerate(rng.permutation(8) // 2):
            side = lead if index % 2 == 0 else OTHER[lead]
            turn = -SIDES[side] * (15 if side == lead else 50)
            thrown: Posture = {
                "pelvis": (0, 8, 0.45 * turn),
                "trunk": (0, 12, 0.7 * turn),
                f"{side}_arm": punches[kind],
            }
            routine.move(0.24, **thrown, weight=0.3 * lead_sign, head=(0, 5, 25 * lead_sign - 0.7 * turn))
            routine.move(0.3, **guard, weight=0.0, arms=arms.GUARD)
            if index % 4 == 3:
                routine.move(0.4, crouch=0.22, pelvis=(0, 22, 0), trunk=(rng.normal(0, 14), 28, 0), shift=(-0.08, 0))
                routine.move(0.4, **guard, shift=(0, 0))
    routine.stand_at(routine.place, **UPRIGHT, arms=hanging(routine.style))


def lift_leg(
    routine: Choreography, side: str, bearing: float, angle: float, bend: float, seconds: float, **values: Any
) -> None:
    """Stand on one leg, raise the other and put it back, while going to new values.

    Args:
        bearing: of the raised foot, in degrees: 0 is forward, 90 out to the side and 180 back.
        angle: from the vertical to the line from hip to ankle.
        bend: the share of the leg's length that the knee takes up.
        seconds: for the way up, and again for the way down.
    """
    sign, home = SIDES[side], routine.foot(side)
    forward, out = np.cos(np.radians(bearing)), np.sin(np.radians(bearing))
    hip = routine.foot(OTHER[side]).moved(turn=sign * routine.style.toe_out).moved(0.03, 0.1 * sign)
    hip = Place(hip.x, hip.y, (home.heading + routine.foot(OTHER[side]).heading) / 2)
    # The pelvis tips away from the leg, most of all from one raised behind, and the spine bends back against it.
    tip = np.array([0.33 * sign * out, -forward * (0.15 if forward > 0 else 0.7), 0.0]) * angle
    routine.move(0.3, weight=-0.95 * sign, **{f"{side}_pitch": 20.0})
    start = routine.time
    routine.move(seconds, **{"pelvis": tip, "trunk": -0.4 * tip, "crouch": 0.025, "shift": (0, 0), **values})
    routine.move(seconds, **UPRIGHT)
    end = routine.time
    routine.keep(f"{side}_foot", start + 0.06 * (end - start))
    routine.keep(f"{side}_lift", start - 0.02)
    # The foot goes along an arc about the hip. The faster it goes, the more the knee leads and the shin whips after.
    chamber = np.interp(seconds, (0.4, 0.9), (0.3, 0.04))
    for phase in np.linspace(0, 1, 11)[1:-1]:
        share = np.sin(np.pi * phase) ** 2
        length = _LEG * (1 - bend * share - chamber * (1 - 2 * bend) * np.sin(np.pi * share))
        raised = np.radians(angle) * share**1.3
        across = length * np.sin(raised)
        foot = hip.moved(across * forward, sign * (across * out + 0.04), sign * (10 + 20 * out))
        # Near the floor the arc gives way to the place where the foot stands.
        near = np.interp(share, (0.05, 0.6), (1, 0))
        spot = np.array([foot.x, foot.y, foot.heading]) * (1 - near) + near * np.array([home.x, home.y, home.heading])
        time = start + phase * (end - start)
        routine.key(f"{side}_foot", time, spot)
        routine.key(f"{side}_lift", time, max(_LEG - 0.03 - length * np.cos(raised), 0.03 + 0.05 * share))
    routine.key(f"{side}_foot", end - 0.04 * (end - start), (home.x, home.y, home.heading))
    routine.key(f"{side}_lift", end, 0.0)
    routine.during(end - 0.15, end + 0.05, **{f"{side}_pitch": 0.0})
    routine.move(0.2, weight=-0.3 * sign)


def kick(routine: Choreography) -> None:
    """Front, side, round and back kicks and knee strikes, with each leg."""
    rng = routine.rng
    routine.move(0.4, arms=arms.GUARD)
    for bearing, angle, bend in rng.permutation(
        [(0, 90, 0.02), (80, 80, 0.02), (40, 85, 0.03), (170, 65, 0.05), (0, 40, 0.4)]
    ):
        for side in SIDES:
            balance = {f"{side}_arm": arm(45, rng.uniform(-60, 10), 30), f"{OTHER[side]}_arm": arm(55, 55, 100)}
            posture = [balance, {"arms": arms.GUARD}, {"arms": arm(70, 15, 25)}][rng.integers(3)]
            lift_leg(routine, side, bearing, angle * rng.uniform(0.85, 1.2), bend, 0.42, **posture)
    routine.relax(0.5)


def balance(routine: Choreography) -> None:
    """Slow leg lifts as in ballet and yoga, and rises on the toes."""
    rng = routine.rng
    postures = [arms.OUT, arms.ROUNDED_OVERHEAD, arms.ROUNDED_FORWARD, arms.LOW_OUT, arms.FORWARD]
    lifts = rng.permutation([(175, 80, 0.01), (85, 60, 0.01), (5, 65, 0.01), (60, 12, 0.45), (175, 45, 0.4)])
    for index, (bearing, angle, bend) in enumerate(lifts):
        left, right = rng.choice(postures, 2)
        lift_leg(routine, "left" if index % 2 else "right", bearing, angle, bend, 0.9, left_arm=left, right_arm=right)
    routine.move(0.6, weight=0.0, crouch=0.13, arms=arms.ROUNDED_FORWARD)
    routine.move(0.8, crouch=-0.09, shift=(0.09, 0), left_pitch=42.0, right_pitch=42.0, arms=arms.ROUNDED_OVERHEAD)
    routine.move(0.7, **UPRIGHT, left_pitch=0.0, right_pitch=0.0, arms=arms.OUT)
    routine.relax(0.6)

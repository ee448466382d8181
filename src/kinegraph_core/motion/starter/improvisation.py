"""Free movement, which fills the space of poses between the named activities."""

from kinegraph_core.motion.starter.arms import any_arm, hanging
from kinegraph_core.motion.starter.choreography import OTHER, SIDES, UPRIGHT, Choreography, Posture
from kinegraph_core.motion.starter.exercises import lift_leg

_SECONDS = 19.0


def _any_arms(routine: Choreography) -> Posture:
    rng = routine.rng
    left = any_arm(rng)
    pair = [left, [left, any_arm(rng), hanging(routine.style, rng.normal(0, 15))][rng.choice(3, p=(0.3, 0.5, 0.2))]]
    return dict(zip(("left_arm", "right_arm"), rng.permutation(pair), strict=True))


def _any_posture(routine: Choreography) -> Posture:
    rng = routine.rng
    bend = rng.uniform(25, 85) if rng.random() < 0.2 else rng.uniform(-18, 22)
    crouch = rng.uniform(0.1, 0.33) if rng.random() < 0.25 else rng.uniform(-0.03, 0.05)
    lean, twist = rng.normal(0, (12, 20)).clip(-40, 40)
    return {
        "crouch": crouch,
        "shift": (-0.0017 * bend - 0.3 * crouch, 0.002 * lean),
        "pelvis": (0.2 * lean, 0.5 * bend + 30 * crouch, 0.35 * twist),
        "trunk": (lean, 0.5 * bend, twist),
        "head": rng.normal(0, (6, 12, 20)),
        **_any_arms(routine),
    }


def improvise(routine: Choreography) -> None:
    """Random steps, turns, leg lifts and postures, one flowing into the next."""
    rng, side = routine.rng, "left"
    while routine.time < _SECONDS:
        choice, side = rng.random(), OTHER[side]
        if choice < 0.42:
            # A step is laid out from the standing foot, so that the legs never cross.
            sign = SIDES[side]
            beside = routine.foot(OTHER[side]).moved(turn=sign * rng.uniform(5, 45))
            foot = beside.moved(rng.uniform(-0.4, 0.4), sign * rng.uniform(0.22, 0.55), sign * rng.uniform(0, 35))
            routine.step(
                side, foot, rng.uniform(0.65, 0.85), weight=rng.uniform(-0.4, 0.5) * sign, **_any_posture(routine)
            )
        elif choice < 0.58:
            _cross_over(routine, side)
        elif choice < 0.85:
            routine.move(rng.uniform(0.6, 0.9), weight=rng.uniform(-0.5, 0.5), **_any_posture(routine))
        else:
            _close_feet(routine, OTHER[side])
            bearing, angle, bend = rng.uniform((0, 25, 0.0), (180, 75, 0.35))
            lift_leg(routine, side, bearing, angle, bend, rng.uniform(0.55, 0.75), **_any_arms(routine))
    _close_feet(routine, side)
    routine.relax(0.6)


def _cross_over(routine: Choreography, side: str) -> None:
    """Step across the standing leg, in front or behind, and open again."""
    rng, sign = routine.rng, SIDES[side]
    standing = routine.foot(OTHER[side]).moved(turn=sign * routine.style.toe_out)
    ahead = rng.choice([-1, 1]) * rng.uniform(0.33, 0.45)
    # By way of a place beside the line of the standing foot, so that the moving one goes round it.
    routine.step(side, standing.moved(ahead, 0.2 * sign, 15 * sign), 0.5)
    routine.during(routine.time - 0.4, routine.time + 0.5, **{**UPRIGHT, **_any_arms(routine)})
    routine.step(side, standing.moved(ahead, -rng.uniform(0.0, 0.15) * sign, 25 * sign), 0.5, pitch=30.0 * (ahead < 0))
    routine.step(side, standing.moved(0.8 * ahead, 0.35 * sign, 15 * sign), 0.6, **_any_arms(routine))


def _close_feet(routine: Choreography, side: str) -> None:
    sign, style = SIDES[side], routine.style
    routine.place = routine.foot(OTHER[side]).moved(turn=sign * style.toe_out).moved(left=sign * style.stance)
    routine.during(routine.time, routine.time + 0.6, **UPRIGHT)
    routine.step(side, routine.footprint(side, routine.place), 0.6)

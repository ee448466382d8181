"""Walking and running along a path."""

from collections.abc import Sequence

import numpy as np

from kinegraph_core.motion.starter.arms import any_gesture, arm, hanging
from kinegraph_core.motion.starter.choreography import OTHER, SIDES, Choreography, Place

Leg = tuple[int, float, float, float]
"""A stretch of a route: how many steps, and each one's length forward, length to the left, and turn in degrees."""


def route(start: Place, legs: Sequence[Leg]) -> list[Place]:
    """A place for each step. The pace builds up at the start and eases at every change."""
    steps = np.array([leg[1:] for leg in legs for _ in range(leg[0])], dtype=float)
    padded = np.pad(steps, ((1, 1), (0, 0)))
    places = [start]
    for forward, left, turn in (padded[:-2] + 2 * steps + padded[2:]) / 4:
        places.append(places[-1].moved(turn=turn / 2).moved(forward, left, turn / 2))
    return [*places[1:], places[-1]]


def _stride(routine: Choreography, side: str, place: Place, width: float) -> tuple[Place, float]:
    """Where a foot lands, and the length of its step forward."""
    sign, last = SIDES[side], routine.place
    facing = np.radians(place.heading)
    forward = (place.x - last.x) * np.cos(facing) + (place.y - last.y) * np.sin(facing)
    left = (place.y - last.y) * np.cos(facing) - (place.x - last.x) * np.sin(facing)
    routine.place = place
    # The foot on the side of a turn or a sidestep leads and the other closes up, so that the legs never cross.
    lead = place.moved(left=left / 2 * np.sign(left) * sign, turn=0.3 * sign * abs(place.heading - last.heading))
    narrowing = np.interp(abs(forward), (0.1, 0.5), (0.0, 1 - width)) * routine.style.stance
    return routine.footprint(side, lead).moved(left=-sign * narrowing), forward


def walk(routine: Choreography, places: Sequence[Place], period: float, *, talking: bool = False) -> None:
    """One step to each place, every `period` seconds."""
    style, side = routine.style, "left"
    routine.glide = 0.42 * period
    routine.time += 0.3
    for place in places:
        sign, start, end = SIDES[side], routine.time, routine.time + period
        landing, length = _stride(routine, side, place, 0.7)
        pace = length / 0.7
        lift_off = start + 0.22 * period
        routine.during(start - 0.3 * period, lift_off + 0.1 * period, **{f"{side}_pitch": 12 + 42 * max(pace, 0)})
        routine.swing(side, landing, lift_off, end, lift=0.045, pitch=-18 * pace)
        routine.key(f"{side}_pitch", end + 0.25 * period, 0.0)
        swing = 20 * pace * style.vigour
        arms = {
            f"{side}_arm": hanging(style, -swing - 3, -4),
            f"{OTHER[side]}_arm": hanging(style, 0.8 * swing, 0.9 * abs(swing)),
        }
        routine.during(start, end, **({f"{side}_arm": any_gesture(routine.rng)} if talking else arms))
        turn, drop = -6 * sign * pace * style.vigour, -3 * sign * style.vigour
        routine.key("shift", start + 0.55 * period, (0.03 * pace, -0.025 * sign))
        routine.during(start, end - 0.15 * period, pelvis=(drop, 3 * pace, turn), trunk=(-drop, 0, -1.8 * turn))
        routine.time, side = end, OTHER[side]
    routine.during(routine.time, routine.time + 0.3, left_pitch=0.0, right_pitch=0.0)
    routine.relax(0.5)


def run(routine: Choreography, places: Sequence[Place], period: float) -> None:
    """As `walk`, with both feet off the floor between steps."""
    style, side = routine.style, "left"
    routine.glide = 0.45 * period
    routine.move(0.5, crouch=0.03, arms=hanging(style, 0, 60))
    for place in places:
        sign, start, end = SIDES[side], routine.time, routine.time + period
        landing, length = _stride(routine, side, place, 0.65)
        pace = length / 1.1
        lift_off = start - 0.32 * period
        routine.during(lift_off - 0.35 * period, lift_off + 0.3 * period, **{f"{side}_pitch": 30 + 45 * pace})
        routine.swing(side, landing, lift_off, end, lift=0.07 + 0.16 * pace * style.vigour, pitch=0.0)
        routine.key("crouch", start + 0.3 * period, 0.06)
        routine.key("crouch", start + 0.82 * period, 0.01)
        swing, turn = 15 + 25 * pace * style.vigour, -7 * sign * pace
        routine.during(
            start - 0.2 * period,
            end - 0.2 * period,
            shift=(0.1 * pace, 0.0),
            pelvis=(0, 9 * pace, turn),
            trunk=(0, 3, -3 * turn),
            **{f"{side}_arm": hanging(style, -swing - 8, 62), f"{OTHER[side]}_arm": arm(0.7 * swing, 55, 108, -22)},
        )
        routine.time, side = end, OTHER[side]
    routine.relax(0.6)

"""The catalogue of the starter library: its routines, the number of styles of each, and each clip's partner."""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.poses import mirrored
from kinegraph_core.motion.clip import Clip
from kinegraph_core.motion.starter import everyday, exercises, gaits
from kinegraph_core.motion.starter.choreography import FPS, Choreography, Place
from kinegraph_core.motion.starter.clearance import with_clear_arms
from kinegraph_core.motion.starter.dance import FIGURES, dance
from kinegraph_core.motion.starter.improvisation import improvise
from kinegraph_core.motion.starter.posing import perform
from kinegraph_core.motion.starter.style import Style

# Each routine that stays near one spot, and the number of styles in which it is performed.
_ON_THE_SPOT: dict[str, tuple[Callable[[Choreography], None], int]] = {
    "stand": (everyday.stand, 1),
    "sit": (everyday.sit, 2),
    "sit_on_floor": (everyday.sit_on_floor, 1),
    "reach": (everyday.reach, 2),
    "squat": (exercises.squat, 2),
    "stretch": (exercises.stretch, 2),
    "jump": (exercises.jump, 2),
    "punch": (exercises.punch, 1),
    "kick": (exercises.kick, 2),
    "balance": (exercises.balance, 1),
    "improvise": (improvise, 4),
}
# Each route, with the seconds that a step takes.
_ROUTES: dict[str, tuple[float, list[gaits.Leg]]] = {
    "walk_1": (0.52, [(6, 0.7, 0, 0), (5, 0.5, 0, 30), (4, 0.66, 0, 0)]),
    "walk_2": (0.62, [(4, 0.5, 0, 0), (4, 0.3, 0, -42), (4, 0.55, 0, 0), (4, -0.35, 0, 0)]),
    "walk_3": (0.58, [(4, 0.42, 0, 12), (4, 0.08, 0, 40), (4, 0, 0.2, 0), (4, 0, -0.2, 0), (4, 0.1, 0, -40)]),
    "run_1": (0.36, [(2, 0.6, 0, 0), (6, 1.1, 0, 0), (5, 0.9, 0, 16), (2, 0.5, 0, 0)]),
    "run_2": (0.38, [(5, 0.05, 0, 0), (10, 0.7, 0, -14)]),
}
_DANCES = 3
# Metres between two who walk together, and from an onlooker to the nearest place that the performer visits.
_ABREAST, _ONLOOKER_DISTANCE = 0.9, 1.6


def starter_clips() -> list[Clip]:
    """Every clip, each with a partner. The same on every call."""
    return [*_dances(), *_journeys(), *_solos()]


def _generator(name: str) -> np.random.Generator:
    """Seeded by the clip's name, so that a change to one clip leaves the others alone."""
    return np.random.default_rng(zlib.crc32(name.encode()))


def _poses(routine: Choreography) -> Floats:
    return with_clear_arms(perform(routine))


def _dances() -> Iterator[Clip]:
    for name in (f"dance_{number + 1}" for number in range(_DANCES)):
        rng = _generator(name)
        figures = ["basic", *map(str, rng.permutation(list(FIGURES)))]
        yield Clip(name, FPS, *dance(figures, (Style.drawn(rng), Style.drawn(rng)), rng))


def _journeys() -> Iterator[Clip]:
    for name, (period, legs) in _ROUTES.items():
        rng = _generator(name)
        places, pair = gaits.route(Place(), legs), []
        for start in (Place(), Place(0.0, _ABREAST)):
            # The companion takes the same steps a little to one side, which on a bend is ahead or behind.
            routine = Choreography(replace(Style.drawn(rng), tempo=1.0), rng, start)
            path = [replace(place, y=place.y + start.y) for place in places]
            if name.startswith("run"):
                gaits.run(routine, path, period)
            else:
                gaits.walk(routine, path, period, talking=name == "walk_3" and not start.y)
            pair.append(_poses(routine))
        yield Clip(name, FPS, *pair)


def _solos() -> Iterator[Clip]:
    for title, (write, styles) in _ON_THE_SPOT.items():
        for number in range(styles):
            name = f"{title}_{number + 1}"
            rng = _generator(name)
            routine = Choreography(Style.drawn(rng), rng)
            write(routine)
            poses = mirrored(_poses(routine)) if number % 2 else _poses(routine)
            place = Place(poses[:, 0].max() + _ONLOOKER_DISTANCE, poses[:, 1].mean(), 180.0)
            onlooker = Choreography(Style.drawn(rng), rng, place)
            everyday.idle(onlooker, routine.time)
            yield Clip(name, FPS, poses, _poses(onlooker)[: len(poses)])

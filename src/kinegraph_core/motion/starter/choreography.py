"""A routine as key frames: footsteps on the floor, and postures of the body above them."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator

from kinegraph_core.arrays import Floats
from kinegraph_core.motion.starter.arms import hanging
from kinegraph_core.motion.starter.style import Style

Posture: TypeAlias = dict[str, Any]
"""Values for some of the channels, by name: each a number or a vector."""

FPS = 60.0
SIDES = {"left": 1.0, "right": -1.0}
OTHER = {"left": "right", "right": "left"}

# Degrees by which a foot may point away from the other, and towards it. Hips open far more than they close.
MAX_TURN_OUT, MAX_TURN_IN = 110.0, 12.0
# Parts of a body do not arrive together: seconds by which each trails the pelvis.
_LAGS = {"trunk": 0.03, "left_arm": 0.05, "right_arm": 0.06, "head": -0.05}

# The channels of a posture, at rest. Angles are in degrees about x (forward), y (left) and z (up).
UPRIGHT: Posture = {
    "shift": (0.0, 0.0),  # of the pelvis from above the feet, forward and left
    "crouch": 0.0,
    "pelvis": (0.0, 0.0, 0.0),
    "trunk": (0.0, 0.0, 0.0),
    "head": (0.0, 0.0, 0.0),
}


@dataclass(frozen=True)
class Place:
    """A spot on the floor, and a heading in degrees that keeps count of whole turns."""

    x: float = 0.0
    y: float = 0.0
    heading: float = 0.0

    def moved(self, forward: float = 0.0, left: float = 0.0, turn: float = 0.0) -> "Place":
        cos, sin = np.cos(np.radians(self.heading)), np.sin(np.radians(self.heading))
        return Place(self.x + cos * forward - sin * left, self.y + sin * forward + cos * left, self.heading + turn)


class Choreography:
    """Channels of key frames, written from start to end. `time` and `place` say how far the routine has come.

    Beside those of `UPRIGHT`, the channels are `weight` (1 over the left foot, -1 over the right), `hop` (lifts the
    whole body), and for each side `_arm`, `_foot` (x, y and heading), `_lift`, `_pitch` (positive on the toe, negative
    on the heel) and `_hold` (1 where the hand is in the partner's); `hands_raised` lifts joined hands.
    """

    def __init__(self, style: Style, rng: np.random.Generator, place: Place | None = None) -> None:
        self.style, self.rng, self.place, self.time = style, rng, place or Place(), 0.15
        self.glide = 0.07
        """Seconds over which the pelvis evens out the motion of the feet."""
        start: Posture = {**UPRIGHT, "weight": 0.0, "hop": 0.0, "hands_raised": 0.0}
        for side in SIDES:
            foot = self.footprint(side, self.place)
            start |= {f"{side}_foot": (foot.x, foot.y, foot.heading), f"{side}_arm": hanging(style)}
            start |= {f"{side}_{name}": 0.0 for name in ("lift", "pitch", "hold")}
        self._keys = {name: [(0.0, np.asarray(value, dtype=float))] for name, value in start.items()}

    def key(self, channel: str, time: float, value: ArrayLike) -> None:
        """Pass through a value at a time. It replaces any key frames from then on."""
        keys = self._keys[channel]
        while keys and keys[-1][0] > time - 1e-3:
            keys.pop()
        keys.append((time, np.asarray(value, dtype=float)))

    def keep(self, channel: str, until: float) -> None:
        """Stay at the last value until then."""
        time, value = self._keys[channel][-1]
        if until > time + 1e-3:
            self.key(channel, until, value)

    def during(self, start: float, end: float, **values: Any) -> None:
        """Go to new values between two times. `arms` stands for both arms."""
        if "arms" in values:
            both = values.pop("arms")
            values = {"left_arm": both, "right_arm": both, **values}
        for channel, value in values.items():
            lag = _LAGS.get(channel, 0.0)
            self.keep(channel, start + lag)
            self.key(channel, end + lag, value)

    def move(self, seconds: float, **values: Any) -> None:
        """Go to new values next, at the style's tempo; with none, wait."""
        start, self.time = self.time, self.time + seconds / self.style.tempo
        self.during(start, self.time, **values)

    def relax(self, seconds: float) -> None:
        """Stand upright with hanging arms."""
        self.move(seconds, **UPRIGHT, weight=0.0, arms=hanging(self.style))

    def foot(self, side: str) -> Place:
        """Where the foot was last put."""
        return Place(*self._keys[f"{side}_foot"][-1][1])

    def footprint(self, side: str, place: Place) -> Place:
        """Where the foot belongs when standing at a place."""
        return place.moved(0.0, SIDES[side] * self.style.stance, SIDES[side] * self.style.toe_out)

    def swing(self, side: str, to: Place, start: float, end: float, *, lift: float = 0.05, pitch: float = 0.0) -> None:
        """Carry a foot through the air between two times, and land it with the given pitch."""
        sign, other = SIDES[side], self.foot(OTHER[side]).heading
        heading = other + sign * np.clip(sign * (to.heading - other), -MAX_TURN_IN, MAX_TURN_OUT)
        span = end - start
        # The foot is clear of the floor before it travels, and has arrived before it is down.
        self.keep(f"{side}_foot", start + 0.06 * span)
        self.key(f"{side}_foot", end - 0.04 * span, (to.x, to.y, heading))
        self.during(start, start + 0.35 * span, **{f"{side}_lift": lift})
        self.key(f"{side}_lift", start + 0.8 * span, 0.45 * lift)
        self.key(f"{side}_lift", end, 0.0)
        self.during(start, end, **{f"{side}_pitch": pitch})

    def step(self, side: str, to: Place, seconds: float = 0.45, *, pitch: float = 0.0, **values: Any) -> None:
        """Take the weight off a foot and put it elsewhere, while going to new values."""
        start = self.time
        self.move(seconds, **values)
        span = self.time - start
        self.during(start - 0.1, start + 0.3 * span, weight=-0.45 * SIDES[side])
        self.key("weight", self.time + 0.05, values.get("weight", 0.0))
        self.during(start, start + 0.35 * span, **{f"{side}_pitch": max(pitch, 14.0)})
        self.swing(side, to, start + 0.12 * span, self.time, pitch=pitch)

    def stand_at(self, place: Place, seconds: float = 0.9, **values: Any) -> None:
        """Bring both feet to a place nearby, beginning with the one on the side to which it lies."""
        left = self.foot("left")
        away = self.place.moved(left=1.0)
        leftward = (place.x - self.place.x) * (away.x - self.place.x) + (place.y - self.place.y) * (
            away.y - self.place.y
        )
        turn = place.heading - (left.heading + self.foot("right").heading) / 2
        first = "left" if leftward + turn / 200 > 0 else "right"
        self.during(self.time, self.time + seconds / self.style.tempo, **values)
        for side in (first, OTHER[first]):
            self.step(side, self.footprint(side, place), seconds / 2)
        self.place = place

    def sample(self, channel: str) -> Floats:
        """The channel in every frame. It never overshoots its key frames, so a planted foot stays exactly still."""
        self.keep(channel, self.time + 1.0)
        times, values = zip(*self._keys[channel], strict=True)
        frames = int((self.time + 0.1) * FPS)
        if not np.ptp(values, axis=0).any():
            return np.repeat([values[0]], frames, axis=0)
        return PchipInterpolator(times, np.array(values))(np.arange(frames) / FPS)

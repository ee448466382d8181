"""How fast a robot may move after it stood still."""

import math

# In radians or metres a second. The speed doubles in the second value's seconds, and is free after the third's.
_FIRST_SPEED, _DOUBLING, _DURATION = 0.3, 0.3, 2.0


def speed_after(seconds: float) -> float:
    return _FIRST_SPEED * 2 ** (seconds / _DOUBLING) if 0 <= seconds < _DURATION else math.inf

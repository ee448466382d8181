"""The habits that make one performer's motion differ from another's."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Style:
    """Lengths are in metres and angles in degrees."""

    tempo: float = 1.0
    """Multiplies the speed of everything."""
    vigour: float = 1.0
    """Multiplies the size of steps, swings and sways."""
    stance: float = 0.11
    """From the midline to each ankle."""
    toe_out: float = 8.0
    slouch: float = 3.0
    sag: float = 0.01
    """How far the knees let the pelvis sink when standing."""
    arm_spread: float = 10.0
    elbow_bend: float = 18.0

    @classmethod
    def drawn(cls, rng: np.random.Generator) -> "Style":
        """A random style, from stiff and slow to loose and lively."""
        return cls(
            tempo=rng.uniform(0.88, 1.15),
            vigour=rng.uniform(0.8, 1.2),
            stance=rng.uniform(0.08, 0.125),
            toe_out=rng.uniform(2, 14),
            slouch=rng.uniform(-5, 12),
            sag=rng.uniform(0.0, 0.012),
            arm_spread=rng.uniform(7, 15),
            elbow_bend=rng.uniform(10, 30),
        )

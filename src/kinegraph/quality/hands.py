"""Says where `--hands` could not measure a hand."""

from collections.abc import Iterator, Sequence

import numpy as np

from kinegraph.quality.checks import Concern
from kinegraph_core.body.hands import LEAST_HAND_PIXELS, SIDES, Hands

# A hand is reported if it is too small in this share of the frames, or is missed for any cause in this share.
_SMALL_SHARE, _MISSED_SHARE = 0.2, 0.7


def hand_concerns(hands: Sequence[Hands], frames: int) -> Iterator[Concern]:
    """`hands` are one person's, in a take of so many frame sets. The rest of the pose is not in doubt."""
    if not hands:
        return
    missed = np.isnan([one.grips for one in hands])
    small = (missed & [one.too_small for one in hands]).mean(axis=0)
    is_small = small >= _SMALL_SHARE
    for flags, shares, cause, remedy in (
        (
            is_small,
            small,
            f"too small (under {LEAST_HAND_PIXELS} pixels)",
            "Move closer, or film at a higher resolution",
        ),
        (
            ~is_small & (missed.mean(axis=0) >= _MISSED_SHARE),
            missed.mean(axis=0),
            "not found",
            "Keep the hands in view, bare and well lit",
        ),
    ):
        if flags.any():
            which = "The hands are" if flags.all() else f"The {SIDES[flags.argmax()]} hand is"
            text = (
                f"{which} {cause} in {shares[flags].mean():.0%} of the frames, so there the grip is empty and the "
                f"wrist's angles are a guess. {remedy}."
            )
            yield Concern("hands", text, np.zeros(frames, bool))

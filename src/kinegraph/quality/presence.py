"""Who was in view when, and who the main person was."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from kinegraph.quality.checks import Concern, when
from kinegraph.quality.series import Series
from kinegraph_core.arrays import Bools
from kinegraph_core.config import MOST_PEOPLE
from kinegraph_core.frames import SkeletonFrame, Skeletons

_LISTED_CHANGES = 5


def main_id_of(skeletons: Skeletons) -> int | None:
    """The main person's ID, in view or not; None if there is none, or the frame set does not tell."""
    return skeletons.main.person if skeletons.main else skeletons.main_id or None


def frames_by_person(results: Sequence[Skeletons]) -> dict[int, list[SkeletonFrame]]:
    """Each person's frames, in the order of their IDs."""
    people: dict[int, list[SkeletonFrame]] = {}
    for skeletons in results:
        for frame in skeletons.entries:
            people.setdefault(frame.person, []).append(frame)
    return dict(sorted(people.items()))


@dataclass(frozen=True, eq=False)
class Presence:
    """Arrays run over the frame sets."""

    mains: list[tuple[int, int]]
    """The row from which each main person counts, and their ID."""
    unreported: dict[int, Bools]
    """By ID: when somebody was followed only to keep them out of the others' fits."""
    over_limit: Bools

    @classmethod
    def of(cls, results: Sequence[Skeletons]) -> "Presence":
        mains: list[tuple[int, int]] = []
        for row, skeletons in enumerate(results):
            if (person := main_id_of(skeletons)) and not (mains and mains[-1][1] == person):
                mains.append((row, person))
        others = sorted({person for one in results for person in one.unreported})
        in_view = [sum(not f.bridged for f in one.entries) + len(one.unreported) + one.untracked for one in results]
        unreported = {person: np.array([person in one.unreported for one in results]) for person in others}
        return cls(mains, unreported, np.array(in_view) > MOST_PEOPLE)

    def concerns(self, series: Series) -> Iterator[Concern]:
        none = np.zeros_like(series.tracked)
        if changes := [f"to person {person} at {series.times[row]:.1f} s" for row, person in self.mains[1:]]:
            more = len(changes) - _LISTED_CHANGES
            text = (
                f"The main person changes from person {self.mains[0][1]} {', '.join(changes[:_LISTED_CHANGES])}"
                f"{f' and {more} more times' * (more > 0)}, so joints.csv holds more than one person. "
                "Choose one with --main, or get each one's own files with --people all."
            )
            yield Concern("main_person", text, none)
        if self.over_limit.any():
            text = (
                f"More than {MOST_PEOPLE} people are in view {when(series, self.over_limit)}. Only the nearest are "
                "tracked, and the rest may disturb their poses. Keep bystanders out of view."
            )
            yield Concern("crowd", text, none)

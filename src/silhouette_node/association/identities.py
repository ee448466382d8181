"""Gives people their IDs, knows them when they return, and says who the main person is."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.config import MEMORY, Pointer
from kinegraph_core.frames import MAIN_PERSON
from kinegraph_core.geometry.camera import Rig
from silhouette_node.association.clothing import Clothing

# Somebody is taken for one who has left if their cost is below this. The cost is the distance between their clothes,
# plus so much for each metre between their heights, plus the last value if they are not where the other could be.
_SAME_PERSON, _BY_HEIGHT, _ELSEWHERE = 0.45, 1.0, 0.1
# Of two who are dressed alike, the one who left nearer to this place has come back. Each metre costs this much.
_BY_PLACE = 0.01
# In metres a second.
_WALKING_SPEED = 2.5
# Seconds for which the main person may be out of view, before somebody else stands in.
_PATIENCE = 2.0
# A pointer means the person whose trunk is nearest to it, within this many metres.
_POINTED = 0.7


@dataclass(frozen=True, eq=False)
class Traits:
    """What is known of somebody at one time, in seconds."""

    time: float
    clothing: Clothing
    place: Floats | None = None
    height: float | None = None


class Identities:
    """IDs count from 1, and none is given to a second person."""

    def __init__(self) -> None:
        self._departed: dict[int, Traits] = {}
        self._given: set[int] = set()
        self._unconfirmed: set[int] = set()

    def identify(self, newcomer: Traits) -> int:
        """The ID of the one who has come back, or else a new one."""
        self._departed = {
            person: one for person, one in self._departed.items() if abs(newcomer.time - one.time) <= MEMORY
        }
        costs = {
            person: _cost(one, newcomer) for person, one in self._departed.items() if person not in self._unconfirmed
        }
        if costs and min(costs.values()) < _SAME_PERSON:
            person = min(costs, key=lambda one: costs[one])
        else:
            person = next(one for one in count(MAIN_PERSON) if one not in self._given | self._unconfirmed)
        self._unconfirmed.add(person)
        return person

    def confirm(self, person: int) -> None:
        self._given.add(person)
        self._departed.pop(person, None)

    def release(self, person: int, last: Traits | None) -> None:
        """Somebody has left. With None they were no person after all, and an ID that was new is free again."""
        self._unconfirmed.discard(person)
        if last:
            self._departed[person] = last


def _cost(left: Traits, newcomer: Traits) -> float:
    known = left.clothing.known and newcomer.clothing.known
    cost = left.clothing.distance_to(newcomer.clothing) if known else _SAME_PERSON - _ELSEWHERE / 2
    if left.height and newcomer.height:
        cost += min(_BY_HEIGHT * abs(left.height - newcomer.height), 2 * _ELSEWHERE)
    if left.place is not None and newcomer.place is not None:
        way = float(np.linalg.norm((left.place - newcomer.place)[:2]))
        cost += _BY_PLACE * way + _ELSEWHERE * (way > 1 + _WALKING_SPEED * abs(newcomer.time - left.time))
    return cost


class MainPerson:
    """The first who is found, or the one whom the user points at. While they are away, another may stand in."""

    def __init__(self, rig: Rig, pointer: Pointer | None) -> None:
        self._rig, self._pointer = rig, pointer
        self._chosen = self.person = 0
        """0 until there is one."""
        self._seen_at = -np.inf

    def update(self, time: float, trunks: Mapping[int, Floats | None]) -> None:
        """`trunks` has those who are in view, the longest first, with their centres where those are known."""
        if not self._chosen and self._pointer:
            misses = {one: self._miss(self._pointer, at) for one, at in trunks.items() if at is not None}
            self._chosen = (
                min(misses, key=lambda one: misses[one]) if min(misses.values(), default=np.inf) < _POINTED else 0
            )
        elif not self._chosen:
            self._chosen = next(iter(trunks), 0)
        if self._chosen in trunks:
            self.person = self._chosen
        elif self.person not in trunks and trunks and not self._pointer and abs(time - self._seen_at) > _PATIENCE:
            self.person = next(iter(trunks))
        if self.person in trunks:
            self._seen_at = time

    def _miss(self, pointer: Pointer, centre: Floats) -> float:
        if pointer.camera is None:
            return float(np.hypot(centre[0] - pointer.x, centre[1] - pointer.y))
        camera = self._rig.select([pointer.camera])[0]
        ray, heights = camera.rays(np.array([pointer.x, pointer.y])), np.linspace(-0.8, 0.7, 7)[:, None] * (0, 0, 1)
        # A pixel may lie on the head or the feet, but must lie on the person.
        return 2 * float(np.linalg.norm(np.cross(centre + heights - camera.position, ray), axis=1).min())

"""Joins the results of one worker for each person, which may each hold frames back, into frame sets again."""

from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Generic

from kinegraph_core.frames import Entry, People


class Collator(Generic[Entry]):
    """Frame sets come out in order, each once all its people have been answered for."""

    def __init__(self) -> None:
        self._open: deque[tuple[People[Any], list[int], dict[int, Entry | None]]] = deque()
        self._awaited: dict[int, deque[dict[int, Entry | None]]] = {}

    def expect(self, given: People[Any], people: Iterable[int]) -> None:
        """Open a frame set. The result has entries in the order of `people`, and the other fields of `given`."""
        self._open.append((replace(given, entries=()), list(people), {}))
        for person in self._open[-1][1]:
            self._awaited.setdefault(person, deque()).append(self._open[-1][2])

    def answer(self, person: int, results: Iterable[People[Entry]]) -> None:
        """A worker answers each of its frame sets once and in order, with its person alone or with nobody."""
        for result in results:
            self._awaited[person].popleft()[person] = (
                replace(result.entries[0], person=person) if result.entries else None
            )

    def complete(self, *, everything: bool = False) -> list[People[Entry]]:
        done = []
        while self._open and (everything or len(self._open[0][1]) == len(self._open[0][2])):
            given, people, answers = self._open.popleft()
            done.append(replace(given, entries=tuple(entry for person in people if (entry := answers.get(person)))))
        if everything:
            self._awaited.clear()
        return done

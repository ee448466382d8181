"""The keys of TOML, YAML and JSON tables: matched in any letter case, and named where they go unused."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from difflib import get_close_matches
from typing import Any

from kinegraph_core.errors import printable
from kinegraph_core.runtime.notices import notice

# One wrong letter in four, or two exchanged ones, leave a key this similar to the right one.
_SIMILARITY = 0.75
# Longer keys are cut to this length, and a warning lists no more than this many.
_LONGEST_KEY, _MOST_LISTED = 60, 6


def lower_keys(table: Mapping[str, Any]) -> dict[str, Any]:
    """The table with lower-case keys. Raises a ValueError, which reads on from "the file", if two then coincide."""
    lowered: dict[str, Any] = {}
    for key, value in table.items():
        if key.lower() in lowered:
            shown = f"the key {key!r}" if re.fullmatch(r"\w{1,60}", key) else "a key"
            raise ValueError(f"has {shown} twice, in different letter case")
        lowered[key.lower()] = value
    return lowered


def intended_key(key: str, known: Iterable[str]) -> str | None:
    """The known key that this one most resembles, if it resembles any."""
    by_letters = {_letters(own): own for own in known}
    return next((by_letters[own] for own in get_close_matches(_letters(key), by_letters, 1, _SIMILARITY)), None)


def suggestion(key: str, known: Iterable[str]) -> str:
    """Words to follow an unknown key in a message; empty if it resembles no known one."""
    return f" (did you mean {intended!r}?)" if (intended := intended_key(key, known)) else ""


def warn_of_unused_keys(where: object, keys: Iterable[str], known: Collection[str], *, any_case: bool = True) -> None:
    """Give one warning that names those of a file's keys that are not known."""
    fold: Callable[[str], str] = str.lower if any_case else str
    folded = set(map(fold, known))
    unused = list(dict.fromkeys(key[:_LONGEST_KEY] for key in keys if fold(key) not in folded))
    if unused:
        listed = ", ".join(f"{key!r}{suggestion(key, known)}" for key in unused[:_MOST_LISTED])
        more = f" and {len(unused) - _MOST_LISTED} more" * (len(unused) > _MOST_LISTED)
        subject, pronoun = ("keys that are", "them") if len(unused) > 1 else ("a key that is", "it")
        notice(printable(f"warning: {where} has {subject} not used: {listed}{more}. Correct or remove {pronoun}."))


def _letters(key: str) -> str:
    return re.sub(r"[\W_]", "", key[:_LONGEST_KEY].casefold())

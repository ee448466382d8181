"""Small files, called notes, in which a node keeps state for its supervisor and its own restart. Needs no ROS."""

import os
from contextlib import suppress
from pathlib import Path

NOTES_FOLDER = "KINEGRAPH_NOTES"
"""This variable names the node's own folder, beside those of the others. Without it nothing is noted."""
RESTARTED = "KINEGRAPH_RESTARTED"
"""This variable is 1 for a node that takes the place of one that died."""

READY, SHARED_MEMORY = "ready", "shared_memory"


def is_supervised() -> bool:
    """Whether `kinegraph run` or a launch file started this node."""
    return bool(os.environ.get(NOTES_FOLDER))


def is_restarted() -> bool:
    return os.environ.get(RESTARTED) == "1"


def write_note(name: str, text: object = "") -> None:
    """A full disk costs the note, and never the node."""
    if folder := os.environ.get(NOTES_FOLDER):
        with suppress(OSError):
            draft = Path(folder, f"{name}.draft")
            draft.write_text(str(text), encoding="utf-8")
            draft.replace(Path(folder, name))


def read_number(name: str) -> int | None:
    """A note of this node, or of the one that it replaces."""
    if folder := os.environ.get(NOTES_FOLDER):
        with suppress(OSError, ValueError):
            return int(Path(folder, name).read_text(encoding="utf-8"))
    return None


def note_end(topic: str) -> None:
    write_note(f"ended-{topic.replace('/', '.')}")


def has_ended(topic: str) -> bool:
    """Whether any node of the run has closed this stream."""
    folder, name = os.environ.get(NOTES_FOLDER), f"ended-{topic.replace('/', '.')}"
    return bool(folder) and any(Path(folder or "").parent.glob(f"*/{name}"))

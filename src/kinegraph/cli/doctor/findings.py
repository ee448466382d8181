"""What a check found."""

from dataclasses import dataclass
from typing import Literal

from kinegraph_core.errors import printable


@dataclass(frozen=True)
class Finding:
    verdict: Literal["ok", "note", "FIX"]
    """A note limits what can be done. What is marked FIX spoils or prevents tracking."""
    text: str

    def __str__(self) -> str:
        return f"  {self.verdict:4}  {printable(self.text)}"

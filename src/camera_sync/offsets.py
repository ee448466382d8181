"""Moved: import from kinegraph_core.alignment.offsets. This file will be deleted."""

from kinegraph_core.alignment.offsets import Offsets, find_offsets

__all__ = ["Offsets", "find_offsets"]

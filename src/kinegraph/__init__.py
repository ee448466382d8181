"""Live motion capture and performance animation for ROS 2. The names below are the whole public Python API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from kinegraph_core.errors import KinegraphError

if TYPE_CHECKING:
    from kinegraph.api import Result, track
    from kinegraph.people import Frame, Person
    from kinegraph.pipeline import Pipeline

__all__ = ["Frame", "KinegraphError", "Person", "Pipeline", "Result", "track"]

_MODULES = {"Frame": "people", "Person": "people", "Pipeline": "pipeline", "Result": "api", "track": "api"}


def __getattr__(name: str) -> Any:
    """A name is imported on first use, so that the command line starts without numpy and numba."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

"""The configuration of the stage that makes the final frames."""

from dataclasses import dataclass, field
from pathlib import Path

from kinegraph_core.config import CUTOFF, PAPER_LOOK_AHEAD, SMOOTHING, LibraryConfig
from kinegraph_core.registry import METHODS
from kinegraph_core.settings import Settings


@dataclass(frozen=True)
class AnimationConfig:
    live: bool = False
    """Whether frames are wanted as they come. Otherwise all are held until the end, and smoothed together."""
    library: LibraryConfig = field(default_factory=LibraryConfig)
    transitions: Path | None = None
    """A file of transitions to add to the motion graph."""
    with_partner: bool = False
    """Whether to animate the library's partner. The starter library always has one."""
    look_ahead: float = PAPER_LOOK_AHEAD
    """The most that the graph search of a retrieval method may delay its output, in seconds."""
    smoothing: float = SMOOTHING
    """The time constant of the live filter, in seconds."""
    foot_locking: bool = True
    """Whether planted feet are held still."""
    cutoff: float = CUTOFF
    """The frequency that the offline filter halves, in hertz."""
    noisy: bool = False
    """Whether the estimates jitter by centimetres from frame to frame."""

    @classmethod
    def from_settings(cls, settings: Settings, *, live: bool = False) -> "AnimationConfig":
        method = METHODS.get(settings.method or "")
        with_partner = bool(settings.partner or settings.starter_partner or (method and method.shows_partner))
        noisy = bool(method and method.noisy)
        return cls(live, settings.library_config, settings.transitions, with_partner, settings.look_ahead, noisy=noisy)

"""The stage's configuration."""

from dataclasses import dataclass
from pathlib import Path

from kinegraph_core.registry import Method, least_confidence
from kinegraph_core.settings import Settings

TOPIC = "topic:"
ROBOT_FILE, CHARACTER_FILE = "robot.csv", "character.glb"
_USUAL_LEAST_CONFIDENCE = least_confidence(None)


@dataclass(frozen=True)
class RetargeterConfig:
    target: Path | None
    """A URDF, a rigged character, or `topic:NAME` for a robot's description."""
    mapping: Path | None = None
    least_confidence: float = _USUAL_LEAST_CONFIDENCE
    """A robot holds still below this."""

    @classmethod
    def from_settings(cls, settings: Settings, method: Method) -> "RetargeterConfig":
        return cls(settings.target, settings.target_mapping, least_confidence(method))

    @property
    def topic(self) -> str | None:
        return str(self.target).removeprefix(TOPIC) if str(self.target).startswith(TOPIC) else None

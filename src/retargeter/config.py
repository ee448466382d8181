"""The stage's configuration."""

from dataclasses import dataclass
from pathlib import Path

from kinegraph_core.registry import Method
from kinegraph_core.settings import Settings

TOPIC = "topic:"
ROBOT_FILE, CHARACTER_FILE = "robot.csv", "character.glb"
# A pose is doubtful below this share of the confidence that the method has at its best.
_DOUBTFUL = 0.5


@dataclass(frozen=True)
class RetargeterConfig:
    target: Path | None
    """A URDF, a rigged character, or `topic:NAME` for a robot's description."""
    mapping: Path | None = None
    least_confidence: float = _DOUBTFUL
    """A robot holds still below this."""

    @classmethod
    def from_settings(cls, settings: Settings, method: Method) -> "RetargeterConfig":
        typical = method.typical_error.confidence if method.typical_error else 1.0
        return cls(settings.target, settings.target_mapping, _DOUBTFUL * typical)

    @property
    def topic(self) -> str | None:
        return str(self.target).removeprefix(TOPIC) if str(self.target).startswith(TOPIC) else None

"""The configuration of the stage that finds silhouettes, keypoints and marker spots."""

from dataclasses import dataclass

from kinegraph_core.config import KeypointConfig, Pointer
from kinegraph_core.registry import Method
from kinegraph_core.settings import Settings


@dataclass(frozen=True)
class SilhouetteConfig:
    method: Method
    keypoints: KeypointConfig
    follow_estimates: bool
    """Whether the tracked body settles doubtful pixels."""
    live: bool = False
    """Whether all is loaded and compiled beforehand, so that no frame set waits for it."""
    sensitivity: float = 1.0
    """Divides the difference from the background that is taken for noise."""
    main: Pointer | None = None
    hands: bool = False

    @classmethod
    def from_settings(cls, settings: Settings, method: Method, *, live: bool = False) -> "SilhouetteConfig":
        main = Pointer.parse(settings.main) if settings.main else None
        keypoints = settings.keypoint_config(method)
        return cls(method, keypoints, method.guides_segmentation, live, main=main, hands=settings.hands)

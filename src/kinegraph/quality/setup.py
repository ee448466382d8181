"""How a result was made. The checks need it to know what is usual, and to name a likely cause."""

from dataclasses import dataclass
from typing import Literal

from kinegraph_core.config import KeypointUse
from kinegraph_core.registry import Method
from kinegraph_core.settings import Settings
from kinegraph_core.sources.take import Take
from silhouette_node.detectors.model_file import present_model


@dataclass(frozen=True)
class Setup:
    method: Method | None = None
    """None if it is not known."""
    without_background: tuple[str, ...] = ()
    """The cameras that have no empty-room clip, if the method could use one."""
    detector: Literal["off", "unavailable"] | None = None
    """Why a method that could use keypoints had none."""
    calibrated: bool = True
    pointer: str | None = None
    """The value of `--main`."""
    height_given: bool = False
    video_faults: tuple[str, ...] = ()
    """See `Take.faults`."""

    @classmethod
    def of(cls, settings: Settings, take: Take, method: Method) -> "Setup":
        use = settings.keypoint_config(method).use
        detector: Literal["off", "unavailable"] | None = None
        if use is KeypointUse.NEVER and method.keypoints is not None:
            detector = "off"
        elif use is KeypointUse.WHEN_NEEDED and not present_model():
            detector = "unavailable"
        lacking = tuple(name for name, own in zip(take.rig.names, take.backgrounds, strict=True) if own is None)
        calibrated = not any(one.guessed for one in take.rig)
        needless = method.whole_clip or method.needs_no_background(len(take.rig), use)
        lacking = () if needless else lacking
        return cls(method, lacking, detector, calibrated, settings.main, bool(settings.height), take.faults)

"""The configuration of the stage that estimates poses."""

from dataclasses import dataclass, field
from pathlib import Path

from kinegraph_core.config import KeypointUse, LibraryConfig
from kinegraph_core.registry import Method
from kinegraph_core.settings import Settings


@dataclass(frozen=True)
class EstimatorConfig:
    method: Method
    live: bool = False
    """Whether estimates are wanted as the frames come. Otherwise a method may hold them back to improve them."""
    option: tuple[str, ...] = ()
    """The method's own options, each as NAME=VALUE."""
    library: LibraryConfig = field(default_factory=LibraryConfig)
    height: float | None = None
    """The performer's, in metres; None to measure it."""
    least_confidence: float = 0.0
    """An estimate below this counts as nobody in view."""
    keypoints: bool = False
    """Whether observations may hold keypoints."""
    model: Path | None = None
    """A file from `kinegraph train`; None to train on first use and cache."""
    scheduler: str | None = None
    """The address of a Dask scheduler to train on; None for local processes."""
    marks: Path | None = None
    """A file of key times."""
    marker_set: str | None = None
    """The name of a marker set that is built in, or the path of a file; None for the default."""
    performer: Path | None = None
    """A file of the performer's body and marker offsets: read if it exists, else written after the T-pose."""
    people: int = 1
    """How many to report. All are tracked."""
    hands: bool = False

    @classmethod
    def from_settings(cls, settings: Settings, method: Method, *, live: bool = False) -> "EstimatorConfig":
        return cls(
            method,
            live,
            settings.option,
            settings.library_config,
            settings.height,
            keypoints=settings.keypoint_config(method).use is not KeypointUse.NEVER,
            model=settings.model,
            scheduler=settings.scheduler,
            marks=settings.marks,
            marker_set=settings.marker_set,
            performer=settings.performer,
            people=settings.people,
            hands=settings.hands,
        )

    @property
    def options(self) -> dict[str, str]:
        """The value of each of the method's own options."""
        return self.method.chosen(self.option)

"""The register of methods. It imports none of them, so that the command line starts at once."""

from __future__ import annotations

from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, runtime_checkable

from kinegraph_core.errors import KinegraphError

if TYPE_CHECKING:
    from collections.abc import Mapping

    from kinegraph_core.arrays import Floats
    from kinegraph_core.frames import Observation, PoseEstimate
    from kinegraph_core.geometry.camera import Rig
    from kinegraph_core.motion.library import MotionLibrary
    from kinegraph_core.settings import Settings


class Estimator(Protocol):
    def estimate(self, observation: Observation) -> PoseEstimate | None:
        """The performer's pose; None where nobody is seen. Observations come in order of time."""


@runtime_checkable
class DelayedEstimator(Estimator, Protocol):
    """Its `estimate` only takes the observation in, and returns None."""

    def commit(self, last: bool = False) -> list[tuple[int, PoseEstimate | None]]:
        """The stamps and estimates that have become final, one for each observation, in order; all if `last`."""


@runtime_checkable
class RevisingEstimator(Estimator, Protocol):
    def look_back(self, *, last: bool = False) -> list[PoseEstimate]:
        """Better estimates of earlier frame sets, for offline use; all that are left if `last`."""


@runtime_checkable
class RefusingEstimator(Estimator, Protocol):
    def finish(self) -> None:
        """At the end of a source: an error if all of it gave nothing to work with."""


@runtime_checkable
class CarvingEstimator(Estimator, Protocol):
    def voxels(self) -> Floats | None:
        """(n, 3): the centres of the voxels of the last observation's hull, if it had one."""


class ClipSolver(Protocol):
    def solve(
        self, keypoints: Mapping[int, Floats | None], turns: Mapping[int, Floats] | None = None
    ) -> dict[int, PoseEstimate | None]:
        """The estimate of each frame, with its camera, in a world whose floor is z = 0.

        Args:
            keypoints: by the stamps of all the video's frames, in order.
            turns: by the same stamps, the rotation from the first frame's camera axes to that frame's; None if still.
        """


@dataclass(frozen=True)
class Option:
    """A choice that one method alone offers, made with --option NAME=VALUE."""

    name: str
    values: tuple[str, ...]
    """The first is the default."""
    description: str

    @property
    def usage(self) -> str:
        return f"{self.name}={'|'.join(self.values)}"


@dataclass(frozen=True)
class Method:
    """A sub-package of this one, named as the method, with a function `create`, and `train` if it has a model."""

    name: str
    cameras: tuple[int, int]
    """The fewest and the most that it takes."""
    uses_images: bool = False
    """Whether it reads `Observation.images`."""
    uses_keypoints: bool = False
    uses_markers: bool = False
    guides_segmentation: bool = False
    """Whether its estimates settle doubtful pixels. Only a fit to the silhouettes knows them well enough."""
    whole_clip: bool = False
    """Whether it solves all frames at once, from keypoints alone: its `create` gives a `ClipSolver`."""
    options: tuple[Option, ...] = ()

    def chosen(self, settings: Settings) -> dict[str, str]:
        """The value of each of its options; an error if the settings give one that it does not offer."""
        offered, given = {option.name: option.values for option in self.options}, {}
        for text in settings.option:
            name, _, value = text.partition("=")
            if value not in offered.get(name, ()):
                usage = " or ".join(option.usage for option in self.options)
                remedy = f"Give --option {usage}." if usage else "Leave it out, or choose the --method that has it."
                raise KinegraphError(f"The method {self.name} has no option {text!r}. {remedy}")
            given[name] = value
        return {name: values[0] for name, values in offered.items()} | given

    def create(self, settings: Settings, rig: Rig, library: MotionLibrary, *, live: bool = False) -> Estimator:
        """An estimator; a live one has its kernels compiled. Trains the model first if it is missing."""
        return import_module(f"pose_estimator.{self.name}").create(settings, rig, library, live=live)

    def create_solver(self, settings: Settings, rig: Rig, library: MotionLibrary) -> ClipSolver:
        """As `create`, for a method that takes the whole clip."""
        return import_module(f"pose_estimator.{self.name}").create(settings, rig, library)

    def train(
        self, settings: Settings, rig: Rig, library: MotionLibrary, out: Path | None, examples: int | None
    ) -> None:
        """Train the model into the file `out`, or into the cache."""
        package = import_module(f"pose_estimator.{self.name}")
        if not hasattr(package, "train"):
            raise KinegraphError(
                f"The method {self.name} has no model to train. Use `kinegraph track` or `run` directly."
            )
        package.train(settings, rig, library, out, examples)


_ORDER = Option("order", ("2", "1"), "whether the chain penalizes a change of velocity, or of pose")
_MIRRORS = Option("mirrors", ("on", "off"), "whether the gallery holds each pose's mirror image")
_CLUSTERS = Option("clusters", ("mixture", "k-means"), "what the shape contexts vote for")

METHODS = {
    method.name: method
    for method in (
        Method("fusion", cameras=(2, 8), uses_images=True, uses_keypoints=True, guides_segmentation=True),
        Method("lookup", cameras=(1, 1), uses_images=True, uses_keypoints=True, options=(_ORDER, _MIRRORS)),
        Method("guided", cameras=(1, 1), uses_keypoints=True, whole_clip=True),
        Method("markers", cameras=(1, 8), uses_markers=True),
        Method("voxels", cameras=(4, 8), options=(_CLUSTERS,)),
        Method("features", cameras=(3, 3)),
    )
}


def choose_method(settings: Settings, rig: Rig) -> Method:
    """The method that was asked for, or the default; an error if it does not suit the cameras."""
    from kinegraph_core.geometry.capture_volume import check_common_space

    name = settings.method or ("markers" if settings.has_marker_source else "lookup" if len(rig) == 1 else "fusion")
    if name not in METHODS:
        raise KinegraphError(f"There is no method {name!r}. Choose one of {', '.join(METHODS)}.")
    METHODS[name].chosen(settings)
    if settings.wants_keypoints and not METHODS[name].uses_keypoints and settings.has_marker_source:
        raise KinegraphError(f"{settings.source} has no images to find keypoints in. Leave the keypoints out.")
    if not METHODS[name].uses_markers:
        if settings.has_marker_source:
            raise KinegraphError(
                f"The method {name} needs cameras, but {settings.source} has none. Use --method markers."
            )
        if settings.marker_set or settings.performer:
            option = "--marker-set" if settings.marker_set else "--performer"
            raise KinegraphError(f"The method {name} uses no markers. Leave out {option}, or use --method markers.")
    if settings.has_marker_source:
        return METHODS[name]
    fewest, most = METHODS[name].cameras
    if not fewest <= len(rig) <= most:
        needed = str(fewest) if fewest == most else f"{fewest} to {most}"
        if len(rig) > most:
            remedy = f"Choose from {', '.join(rig.names)} with --cameras."
        elif len(rig) > 1:
            remedy = "Name more in --cameras, or use --method fusion, which needs only two."
        else:
            remedy = "Use --method lookup or guided, which need only one."
        raise KinegraphError(f"The method {name} needs {needed} camera{'s' * (most > 1)}, but has {len(rig)}. {remedy}")
    if METHODS[name].uses_markers and rig[0].guessed:
        raise KinegraphError(
            f"The method {name} needs a calibration, but {settings.source} has none beside it. Pass --calibration."
        )
    if fewest > 1:
        check_common_space(rig)
    return METHODS[name]

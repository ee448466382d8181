"""The registry of methods: all that differs between them is declared here, and no other code tests a method's name.

Every stage reads it, so it lies in the core. It imports no method, so that the command line starts at once.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from kinegraph_core.config import KeypointUse
from kinegraph_core.errors import KinegraphError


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
class TypicalError:
    """A method's RMS errors in metres, measured on clean takes. They give sigmas where it has no covariance."""

    trunk: float
    """Of the spine, the head, the shoulders and the hips."""
    middle: float
    """Of the elbows and the knees."""
    ends: float
    """Of the wrists, the hands, the ankles and the toes."""
    confidence: float
    """Its usual confidence on those takes. The errors grow as the confidence falls below it."""


@dataclass(frozen=True)
class Method:
    """What a method needs and offers. Its estimator is in the sub-package of `pose_estimator` with the same name."""

    name: str
    cameras: tuple[int, int]
    """The smallest and the largest number of cameras that it accepts."""
    uses_images: bool = False
    """Whether it reads `Observation.images`."""
    keypoints: KeypointUse | None = None
    """When it uses keypoints unless the user says otherwise; None if it cannot use them."""
    uses_markers: bool = False
    guides_segmentation: bool = False
    """Whether its estimates are fed back to classify ambiguous pixels. Only a fit to the silhouettes is exact enough.
    """
    several_people: bool = False
    """Whether it tracks everybody in view, each with an estimator of their own. That needs `guides_segmentation`."""
    follows_camera: bool = False
    """Whether it uses `FrameSet.camera`, and corrects the pose of one camera that is guessed."""
    whole_clip: bool = False
    """Whether it solves all frames at once, from keypoints that the user may correct with marks."""
    delay: float = 0.0
    """Live, its estimates are final at most this many seconds after their images."""
    shows_partner: bool = False
    """Whether it animates the library's partner by default."""
    has_model: bool = False
    """Whether `kinegraph train` has something to train."""
    measures_body: bool = False
    """Whether it measures the person in the images, so that a known height can correct the scale of a rig."""
    noisy: bool = False
    """Whether its joints jitter by centimetres from frame to frame, so that planted feet need a firmer lock."""
    options: tuple[Option, ...] = ()
    typical_error: TypicalError | None = None
    """None for a method that gives its own sigmas."""

    def needs_no_background(self, cameras: int, keypoints: KeypointUse) -> bool:
        """A camera that may move can have none, so a method that follows one relies on keypoints."""
        return self.follows_camera and cameras == 1 and keypoints is not KeypointUse.NEVER

    def chosen(self, given: Sequence[str]) -> dict[str, str]:
        """The value of each of its options, given some as NAME=VALUE; an error for one that it does not offer."""
        offered = {option.name: option.values for option in self.options}
        chosen = {name: values[0] for name, values in offered.items()}
        for text in given:
            name, _, value = text.partition("=")
            if value not in offered.get(name, ()):
                usage = " or ".join(option.usage for option in self.options)
                remedy = f"Give --option {usage}." if usage else "Leave it out, or choose the --method that has it."
                raise KinegraphError(f"The method {self.name} has no option {text!r}. {remedy}")
            chosen[name] = value
        return chosen


_ORDER = Option("order", ("2", "1"), "whether the chain penalizes a change of velocity, or of pose")
_MIRRORS = Option("mirrors", ("on", "off"), "whether the gallery holds each pose's mirror image")
_CLUSTERS = Option("clusters", ("mixture", "k-means"), "what the shape contexts vote for")

METHODS = {
    method.name: method
    for method in (
        Method(
            "fusion",
            (1, 8),
            uses_images=True,
            keypoints=KeypointUse.WHEN_NEEDED,
            guides_segmentation=True,
            several_people=True,
            measures_body=True,
            follows_camera=True,
        ),
        Method(
            "lookup",
            (1, 1),
            uses_images=True,
            keypoints=KeypointUse.NEVER,
            delay=0.5,
            options=(_ORDER, _MIRRORS),
            typical_error=TypicalError(0.035, 0.10, 0.15, confidence=0.97),
        ),
        Method(
            "guided",
            (1, 1),
            keypoints=KeypointUse.ALWAYS,
            whole_clip=True,
            typical_error=TypicalError(0.025, 0.065, 0.09, confidence=0.85),
        ),
        Method("markers", (1, 8), uses_markers=True, typical_error=TypicalError(0.03, 0.08, 0.05, confidence=0.99)),
        Method(
            "voxels",
            (4, 8),
            has_model=True,
            noisy=True,
            options=(_CLUSTERS,),
            typical_error=TypicalError(0.045, 0.095, 0.125, confidence=0.9),
        ),
        Method(
            "features",
            (3, 3),
            has_model=True,
            shows_partner=True,
            typical_error=TypicalError(0.08, 0.11, 0.16, confidence=0.35),
        ),
    )
}
# By the number of cameras. A source with none gives 3D markers.
# A pose is doubtful below this share of the confidence that the method has at its best.
_DOUBTFUL_CONFIDENCE = 0.5
_DEFAULTS, _DEFAULT_FOR_SEVERAL = {0: "markers"}, "fusion"


def least_confidence(method: Method | None) -> float:
    """Below this a pose is doubtful. Each method's confidence has its own scale."""
    typical = method.typical_error if method else None
    return _DOUBTFUL_CONFIDENCE * (typical.confidence if typical else 1.0)


def default_method(cameras: int, *, keypoints: bool = True) -> Method:
    if cameras == 1 and not keypoints:
        return METHODS["lookup"]
    return METHODS[_DEFAULTS.get(cameras, _DEFAULT_FOR_SEVERAL)]


def methods_that(test: Callable[[Method], object]) -> str:
    """The names of the methods that pass the test, for a message."""
    return " or ".join(name for name, method in METHODS.items() if test(method))

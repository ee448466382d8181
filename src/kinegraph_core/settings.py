"""All of the user's choices, flat, as the command line, the launch files and a node's parameters give them.

`Settings` stops at the top: a command or a node turns it into the configuration of each stage, and passes that on.
"""

from dataclasses import dataclass
from pathlib import Path

from kinegraph_core.config import (
    PAPER_LOOK_AHEAD,
    KeypointConfig,
    KeypointUse,
    LibraryConfig,
    SourceConfig,
)
from kinegraph_core.errors import KinegraphError
from kinegraph_core.registry import METHODS, Method, default_method


@dataclass(frozen=True)
class Settings:
    """The options that `track`, `run` and the launch files share. The stages' configurations document them."""

    source: Path
    method: str | None = None
    """None for the default."""
    option: tuple[str, ...] = ()
    """The method's own options, each as NAME=VALUE."""
    cameras: tuple[str, ...] = ()
    calibration: Path | None = None
    starts: str | None = None
    motions: tuple[Path, ...] = ()
    partner: tuple[Path, ...] = ()
    mapping: Path | None = None
    starter_partner: bool = False
    """Whether to animate the starter library's partner, whatever the method."""
    transitions: Path | None = None
    height: float | None = None
    look_ahead: float = PAPER_LOOK_AHEAD
    model: Path | None = None
    use_sim_time: bool = False
    """Whether the live graph takes its time from /clock."""
    scheduler: str | None = None
    rep155: bool = False
    """Whether the live graph also publishes the performer as REP-155 describes."""
    keypoints: bool | None = None
    """True to run the detector always, False never, and None to leave it to the method. A named source comes first."""
    keypoint_model: Path | None = None
    keypoint_files: Path | None = None
    keypoint_topic: str | None = None
    keypoint_layout: str | None = None
    marks: Path | None = None
    patch_tracker: bool = False
    marker_set: str | None = None
    performer: Path | None = None
    people: int = 1
    """How many people to report at most."""
    main: str | None = None
    """A `Pointer` at the main person."""
    hands: bool = False
    """Whether to measure each hand's orientation and grip."""
    target: Path | None = None
    """A robot or a character that follows the main person."""
    target_mapping: Path | None = None
    target_commands: str | None = None
    target_state: str | None = None
    vmc: str | None = None

    @property
    def source_config(self) -> SourceConfig:
        return SourceConfig(self.source, self.cameras, self.calibration, self.starts)

    @property
    def library_config(self) -> LibraryConfig:
        return LibraryConfig(self.motions, self.partner, self.mapping)

    @property
    def asks_for_keypoints(self) -> bool:
        return any((self.keypoints, self.keypoint_model, self.keypoint_files, self.keypoint_topic))

    def keypoint_config(self, method: Method) -> KeypointConfig:
        use = method.keypoints or KeypointUse.NEVER
        if self.asks_for_keypoints:
            use = KeypointUse.ALWAYS
        elif self.keypoints is False and use is KeypointUse.WHEN_NEEDED:
            use = KeypointUse.NEVER
        sources = self.keypoint_model, self.keypoint_files, self.keypoint_topic
        return KeypointConfig(use, *sources, self.keypoint_layout, self.marks, self.patch_tracker)

    def method_for(self, cameras: int) -> Method:
        """The method that was asked for, or the default for this many cameras that suits the other options."""
        if self.method and self.method not in METHODS:
            raise KinegraphError(f"There is no method {self.method!r}. Choose one of {', '.join(METHODS)}.")
        if self.method:
            return METHODS[self.method]
        usual, without_keypoints = default_method(cameras), default_method(cameras, keypoints=False)
        if (self.keypoints is False and not self.asks_for_keypoints) or (self.option and not usual.options):
            return without_keypoints
        return usual

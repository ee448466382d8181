"""The one assembly of the stages in a single process. `Pipeline` and `track` run it; the nodes run its parts."""

import copy
from collections.abc import Callable, Iterable
from dataclasses import replace

from kinegraph.default_method import warn_if_camera_moves, with_usable_default
from kinegraph_core.config import CUTOFF
from kinegraph_core.frames import Estimates, FrameSet, Observations, Skeletons
from kinegraph_core.method_choice import choose_method
from kinegraph_core.motion.library import load_library
from kinegraph_core.settings import Settings
from kinegraph_core.sources.take import Take
from motion_graph.config import AnimationConfig
from motion_graph.stage import create_animation_stage
from pose_estimator.config import EstimatorConfig
from pose_estimator.stage import create_estimator_stage
from silhouette_node.config import SilhouetteConfig
from silhouette_node.stage import create_silhouette_stage


class Stages:
    """The three stages between a frame set and its skeletons, with the one feedback loop.

    Args:
        live: Whether each result is wanted as soon as the live graph would give it.
        on_estimates: Is shown each estimate before its post-processing.
        cutoff, foot_locking: See `AnimationConfig`.
    """

    def __init__(
        self,
        settings: Settings,
        take: Take,
        *,
        live: bool,
        on_estimates: Callable[[Estimates], None] | None = None,
        cutoff: float = CUTOFF,
        foot_locking: bool = True,
    ) -> None:
        self.settings = settings = with_usable_default(settings, take.rig)
        self.method = method = choose_method(settings, take.rig)
        warn_if_camera_moves(take, method)
        self.rig, self._on_estimates, live = take.rig, on_estimates, live and not method.whole_clip
        library = load_library(settings.library_config)
        self._silhouettes = create_silhouette_stage(SilhouetteConfig.from_settings(settings, method, live=live), take)
        self._first_backgrounds = copy.deepcopy(self._silhouettes.backgrounds)
        animation = replace(
            AnimationConfig.from_settings(settings, live=live), cutoff=cutoff, foot_locking=foot_locking
        )
        self._animation = create_animation_stage(animation, library)
        # Training can take minutes, so every other stage has its chance to refuse the input first.
        config = EstimatorConfig.from_settings(settings, method, live=live)
        self._estimator = create_estimator_stage(config, take.rig, library)

    @property
    def sees_somebody(self) -> bool:
        """Whether the last frame set gave a pose, which may still be held back."""
        return bool(self._estimator.tracked and self._estimator.tracked.entries)

    def push(self, frames: FrameSet) -> list[Skeletons]:
        tracked = self._estimator.tracked if self.method.guides_segmentation else None
        return self._estimated(self._silhouettes.push(frames, tracked))

    def flush(self) -> list[Skeletons]:
        """All that is held back. Raises a `KinegraphError` if the whole source gave the method nothing to work with."""
        results = self._estimated(self._silhouettes.flush()) + self._animated(self._estimator.flush())
        self._estimator.check_source()
        return results + self._animation.flush()

    def reset(self) -> None:
        """Start as new stages would. The backgrounds adapt to the light, so they too return to their first state."""
        self._silhouettes.backgrounds = copy.deepcopy(self._first_backgrounds)
        for stage in (self._silhouettes, self._estimator, self._animation):
            stage.reset()

    def _estimated(self, observed: Iterable[Observations]) -> list[Skeletons]:
        return self._animated([one for observations in observed for one in self._estimator.push(observations)])

    def _animated(self, estimated: list[Estimates]) -> list[Skeletons]:
        if self._on_estimates:
            for estimates in estimated:
                self._on_estimates(estimates)
        return [skeletons for estimates in estimated for skeletons in self._animation.push(estimates)]

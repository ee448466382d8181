"""Fits the default method to this machine, and tells the user about it."""

import logging
from dataclasses import replace
from importlib.util import find_spec

from kinegraph_core.geometry.camera import Rig
from kinegraph_core.method_choice import choose_method
from kinegraph_core.registry import Method, default_method, methods_that
from kinegraph_core.settings import Settings
from kinegraph_core.sources.take import Take
from silhouette_node.detectors.model_file import ModelUnavailableError, cached_model

_log = logging.getLogger(__name__)


def with_usable_default(settings: Settings, rig: Rig) -> Settings:
    """Names another method if the default needs the detector, and the detector cannot be had."""
    method, fallback = choose_method(settings, rig), default_method(len(rig), keypoints=False)
    if settings.method or settings.asks_for_keypoints or method is fallback:
        return settings
    try:
        if find_spec("ai_edge_litert") is None:
            raise ModelUnavailableError("LiteRT is missing. Run `pip install ai-edge-litert`.")
        cached_model()
    except ModelUnavailableError as error:
        if settings.people > 1 or settings.main:
            raise
        text = "warning: going on with the method %s and without the keypoint detector, so poses may be far off. %s"
        _log.warning(text, fallback.name, error)
        return replace(settings, method=fallback.name)
    return settings


def describe_default(settings: Settings, method: Method, rig: Rig) -> str | None:
    """One line on the method that was picked; None if the user named it."""
    if settings.method:
        return None
    source = {0: "3D markers", 1: "one camera"}.get(len(rig), f"{len(rig)} cameras")
    if method is not default_method(len(rig)):
        source += " with this --option" if settings.option else " without keypoints"
    return f"Method: {method.name}, the default for {source}. Choose another with --method."


def warn_if_camera_moves(take: Take, method: Method) -> None:
    if take.camera_path and not method.follows_camera:
        text = (
            "warning: The camera moves, but the method %s takes no pose from TF, so positions are off. Use --method %s."
        )
        _log.warning(text, method.name, methods_that(lambda other: other.follows_camera))

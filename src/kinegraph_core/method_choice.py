"""Chooses the method, and refuses settings and cameras that do not suit it."""

from kinegraph_core.config import Pointer
from kinegraph_core.errors import KinegraphError
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.geometry.capture_volume import check_common_space
from kinegraph_core.registry import Method, default_method, methods_that
from kinegraph_core.settings import Settings
from kinegraph_core.sources.live_rig import is_rig_file


def choose_method(settings: Settings, rig: Rig) -> Method:
    """The method that was asked for, or the default. An empty rig stands for a source of 3D markers."""
    method = settings.method_for(len(rig))
    method.chosen(settings.option)
    if not len(rig) and settings.asks_for_keypoints and method.keypoints is None:
        raise KinegraphError(f"{settings.source} has no images to find keypoints in. Leave the keypoints out.")
    if (settings.people > 1 or settings.main) and not method.several_people:
        raise KinegraphError(
            f"The method {method.name} follows one person. Leave out --people and --main, or use --method "
            f"{methods_that(lambda other: other.several_people)}."
        )
    if settings.hands and not method.guides_segmentation:
        remedy = f"Leave out --hands, or use --method {methods_that(lambda other: other.guides_segmentation)}"
        raise KinegraphError(f"The method {method.name} cannot look for hands. {remedy} with cameras.")
    if settings.main and (camera := Pointer.parse(settings.main).camera) and camera not in rig.names:
        raise KinegraphError(f"--main names the camera {camera!r}. Choose from {', '.join(rig.names)}.")
    if not method.uses_markers:
        remedy = f"--method {methods_that(lambda other: other.uses_markers)}"
        if not len(rig):
            raise KinegraphError(
                f"The method {method.name} needs cameras, but {settings.source} has none. Use {remedy}."
            )
        if settings.marker_set or settings.performer:
            option = "--marker-set" if settings.marker_set else "--performer"
            raise KinegraphError(f"The method {method.name} uses no markers. Leave out {option}, or use {remedy}.")
    if is_rig_file(settings.source) and (settings.keypoint_files or method.whole_clip):
        option = "--keypoint-files" if settings.keypoint_files else f"The method {method.name}"
        raise KinegraphError(
            f"{option} needs videos, but {settings.source} lists live cameras. Use `kinegraph record`."
        )
    if len(rig):
        _check_cameras(method, rig, settings)
    return method


def places_camera(method: Method, rig: Rig) -> bool:
    """Whether the method finds the pose of the rig's one camera, which then belongs on /tf and not on /tf_static."""
    return method.whole_clip or (method.follows_camera and len(rig) == 1 and rig[0].guessed)


def _check_cameras(method: Method, rig: Rig, settings: Settings) -> None:
    fewest, most = method.cameras
    if not fewest <= len(rig) <= most:
        needed = str(fewest) if fewest == most else f"{fewest} to {most}"
        if len(rig) > most:
            remedy = f"Choose from {', '.join(rig.names)} with --cameras."
        elif len(rig) > 1:
            remedy = f"Name more in --cameras, or use --method {default_method(len(rig)).name}, which needs only two."
        else:
            suitable = methods_that(lambda other: other.cameras[0] == 1 and not other.uses_markers)
            remedy = f"Use --method {suitable}, which need only one."
        raise KinegraphError(
            f"The method {method.name} needs {needed} camera{'s' * (most > 1)}, but has {len(rig)}. {remedy}"
        )
    if method.uses_markers and rig[0].guessed:
        raise KinegraphError(
            f"The method {method.name} needs a calibration, but {settings.source} has none beside it. "
            "Pass --calibration."
        )
    if fewest > 1:
        check_common_space(rig)

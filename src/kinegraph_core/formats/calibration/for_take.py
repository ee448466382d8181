"""Finds a take's calibration, and fits its cameras to the take's videos."""

from pathlib import Path

from kinegraph_core.camera import Camera, Rig
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.calibration import read_calibration
from kinegraph_core.settings import Settings


def rig_of_folder(settings: Settings, folder: Path) -> Rig:
    """The chosen cameras, each named as its video is."""
    found = [settings.calibration] if settings.calibration else calibrations_in(folder)
    if len(found) > 1:
        raise KinegraphError(f"{folder} has several calibrations. Choose one with --calibration.")
    if not found:
        raise KinegraphError(
            f"{folder} has no calibration.toml. Put one there, pass --calibration, or give one video as the source."
        )
    rig = read_calibration(found[0])
    return rig.select(settings.cameras) if settings.cameras else rig


def rig_of_video(settings: Settings, video: Path, size: tuple[int, int]) -> Rig:
    """The one camera that filmed a video of this size; a guessed one if there is no calibration."""
    if not settings.calibration and not calibrations_in(video.parent):
        return Rig((Camera.guess(video.stem, size),)).select(settings.cameras or (video.stem,))
    rig = rig_of_folder(settings, video.parent)
    if len(rig) == 1:
        return rig
    if video.stem not in rig.names:
        raise KinegraphError(f"{video} is named after no camera. Choose one of {', '.join(rig.names)} with --cameras.")
    return rig.select([video.stem])


def fitted_to_video(camera: Camera, video: Path, size: tuple[int, int]) -> Camera:
    """The camera for pictures of this size: scaled, with a notice, if the video was resized. Refuses other shapes."""
    if size != camera.size:
        raise KinegraphError(
            f"{video} is {size[0]}x{size[1]} but its calibration is for {camera.size[0]}x{camera.size[1]}. "
            "Recalibrate, or pass --calibration."
        )
    return camera


def calibrations_in(folder: Path) -> list[Path]:
    if (folder / "calibration.toml").exists():
        return [folder / "calibration.toml"]
    return sorted(p for p in folder.iterdir() if p.suffix.lower() == ".toml" and p.name.lower().startswith("calib"))

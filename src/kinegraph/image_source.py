"""A program's own images as a source: the cameras and backgrounds that it names, and the checks on what it pushes."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from kinegraph_core.arrays import Image
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.folders import files_by_stem
from kinegraph_core.formats.video import IMAGE_SUFFIXES, VIDEO_SUFFIXES
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.sources.live_rig import USUAL_FPS
from kinegraph_core.sources.take import Take
from silhouette_node.background.model import read_empty_scene

Backgrounds = str | os.PathLike[str] | Mapping[str, Image] | None

_log = logging.getLogger(__name__)


def checked_image(name: object, image: object) -> Image:
    """A copy, since a program may fill the same array again while a stage still holds it."""
    if not (isinstance(image, np.ndarray) and image.dtype == np.uint8 and image.shape[2:] == (3,) and image.size):
        kind = f"an array {image.shape} of {image.dtype}" if isinstance(image, np.ndarray) else type(image).__name__
        raise KinegraphError(f"The image of {name!r} is {kind}. Pass a BGR array (rows, columns, 3) of uint8.")
    return np.array(image, order="C")


def checked_backgrounds(backgrounds: object) -> Path | dict[str, Image] | None:
    """Checked and copied at once, although a pipeline with no calibration uses them only at its first image."""
    if backgrounds is None:
        return None
    if isinstance(backgrounds, Mapping):
        return {name: checked_image(name, image) for name, image in backgrounds.items() if image is not None}
    if not isinstance(backgrounds, str | os.PathLike):
        given = f"a {type(backgrounds).__name__}"
    elif (given := os.fsdecode(backgrounds)) and os.path.isdir(given):  # noqa: PTH112
        return Path(given)
    raise KinegraphError(f"backgrounds is {given or 'empty'}, not a folder. Pass a folder, or {{camera: image}}.")


def take_of(rig: Rig, backgrounds: Path | dict[str, Image] | None) -> Take:
    """A source without videos, whose cameras have these images of the empty room."""
    scenes = {} if backgrounds is None else _empty_scenes(rig, backgrounds)
    for camera in rig:
        if camera.name in scenes and (size := scenes[camera.name][0].shape[1::-1]) != camera.size:
            raise KinegraphError(
                f"The background of {camera.name!r} is {size[0]}x{size[1]}, but its images are "
                f"{camera.size[0]}x{camera.size[1]}. Film the background again, or leave it out."
            )
    return Take(rig, USUAL_FPS, (), (None,) * len(rig), empty_scenes=scenes)


def _empty_scenes(rig: Rig, backgrounds: Path | dict[str, Image]) -> dict[str, list[Image]]:
    if isinstance(backgrounds, Path):
        files = files_by_stem(backgrounds, VIDEO_SUFFIXES + IMAGE_SUFFIXES)
        scenes = {name: read_empty_scene(files[name]) for name in rig.names if name in files}
    else:
        scenes = {name: [backgrounds[name]] for name in rig.names if name in backgrounds}
    if missing := [name for name in rig.names if name not in scenes]:
        if not scenes:
            raise KinegraphError(f"backgrounds has none of {', '.join(missing)}. Name each one after its camera.")
        _log.warning("backgrounds has no image of %s.", ", ".join(missing))
    return scenes

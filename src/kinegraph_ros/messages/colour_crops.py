"""The image under each silhouette, as fields of an observation's record: about a tenth of the whole image."""

import numpy as np

from kinegraph_core.arrays import Image
from kinegraph_core.frames import Observation
from kinegraph_core.geometry.camera import Rig
from kinegraph_ros.messages.cdr import MalformedMessage
from kinegraph_ros.names import camera_token
from kinegraph_ros.records import Fields, Record


def colour_fields(observation: Observation, rig: Rig) -> Fields:
    return {
        f"{camera_token(camera.name, rig.names)}/colours": image[silhouette.box]
        for camera, silhouette, image in zip(rig, observation.silhouettes, observation.images, strict=False)
        if silhouette is not None and image is not None
    }


class CropCanvases:
    """Puts the crops back in their places, in images that are black elsewhere."""

    def __init__(self, rig: Rig) -> None:
        self._fields = [f"{camera_token(camera.name, rig.names)}/colours" for camera in rig]
        self._images = [np.zeros((*camera.size[::-1], 3), np.uint8) for camera in rig]
        self._painted: list[Image] = []

    def paint(self, record: Record, observation: Observation, *, clear: bool = True) -> tuple[Image | None, ...]:
        """The images of the record's observation. The next call wipes them, or without `clear` adds to them."""
        while clear and self._painted:
            self._painted.pop().fill(0)
        images: list[Image | None] = [None] * len(self._images)
        for view, (field, silhouette) in enumerate(zip(self._fields, observation.silhouettes, strict=True)):
            if silhouette is not None and field in record:
                crop = self._images[view][silhouette.box]
                if record.fields[field].dtype != np.uint8:
                    raise MalformedMessage(f"its field {field!r} holds no bytes")
                crop[:] = record.array(field, crop.size).reshape(crop.shape)
                self._painted.append(crop)
                images[view] = self._images[view]
        return tuple(images)

"""Keypoints from a folder of OpenPose JSON files."""

import logging
from pathlib import Path

from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.openpose import OpenPoseClip, find_files
from kinegraph_core.formats.video import probe_video
from kinegraph_core.frames import NANOSECONDS
from kinegraph_core.take import Take
from silhouette_node.keypoints.source import Crowd, Request

_log = logging.getLogger(__name__)


class KeypointFiles:
    def __init__(self, folder: Path, take: Take, layout: str | None = None) -> None:
        found = {name: find_files(folder, name, alone=len(take.rig) == 1) for name in take.rig.names}
        missing = [name for name, files in found.items() if not files]
        if len(missing) == len(found):
            raise KinegraphError(
                f"{folder} has no JSON files for {', '.join(missing)}. "
                f"Put each camera's in a subfolder named after it, such as {missing[0]}_json."
            )
        if missing:
            _log.warning("%s has no keypoints for %s.", folder, ", ".join(missing))
        self._clips = [OpenPoseClip(files, layout) if files else None for files in found.values()]
        self._rates = [probe_video(video).fps for video in take.videos]

    def people(self, request: Request) -> Crowd:
        return [
            None if clip is None or image is None else clip.people(round(request.source_time / NANOSECONDS * rate))
            for clip, rate, image in zip(self._clips, self._rates, request.observation.images, strict=True)
        ]

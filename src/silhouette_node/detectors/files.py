"""Keypoints from OpenPose JSON, CSV, or TRC files in pixels."""

import logging
from pathlib import Path

from kinegraph_core.config import MARKER_SUFFIXES
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.keypoints_csv import CsvClip, TableClip, TrcClip
from kinegraph_core.formats.openpose import OpenPoseClip, find_files
from kinegraph_core.formats.video import ImageSource, probe_video
from kinegraph_core.frames import NANOSECONDS
from kinegraph_core.geometry.camera import Camera
from kinegraph_core.sources.take import Take
from silhouette_node.detectors.source import Detections, KeypointRequest, KeypointSource

_TABLES = (".csv", ".tsv")

_log = logging.getLogger(__name__)


def open_keypoint_files(path: Path, take: Take, layout: str | None = None) -> list[OpenPoseClip | TableClip | None]:
    """Each camera's keypoints from a folder, or the only camera's from a file; None for a camera that has none."""
    alone = len(take.rig) == 1
    if path.is_file() and not alone:
        raise KinegraphError(
            f"{path} is one file, but there are {len(take.rig)} cameras. Pass a folder with each one's."
        )
    clips = [_open(path, camera, video, layout, alone) for camera, video in zip(take.rig, take.videos, strict=True)]
    missing = [name for name, clip in zip(take.rig.names, clips, strict=True) if clip is None]
    if len(missing) == len(clips):
        raise KinegraphError(
            f"{path} has no JSON files for {', '.join(missing)}, and no CSV. "
            f"Put each camera's in a subfolder named after it, such as {missing[0]}_json, or in {missing[0]}.csv."
        )
    if missing:
        _log.warning("%s has no keypoints for %s.", path, ", ".join(missing))
    return clips


def _open(
    path: Path, camera: Camera, video: ImageSource, layout: str | None, alone: bool
) -> OpenPoseClip | TableClip | None:
    if path.is_file():
        if path.suffix.lower() == ".json":
            return OpenPoseClip([path], layout)
        if path.suffix.lower() == ".trc":
            return TrcClip([path], camera.size, probe_video(video).fps)
        if path.suffix.lower() in MARKER_SUFFIXES:
            raise KinegraphError(f"{path} is a file of 3D markers. Pass 2D joints, as CSV or OpenPose JSON.")
        return CsvClip(path, camera.size, probe_video(video).fps, layout)
    if files := find_files(path, camera.name):
        return OpenPoseClip(files, layout)
    tables = [own for own in sorted(path.iterdir()) if own.suffix.lower() in _TABLES and own.name[0] != "."]
    # DeepLabCut appends its model's name to the video's.
    named = [
        own
        for own in tables
        if camera.name.lower() in (own.stem.split("DLC")[0].split(".")[0].lower(), own.stem.lower())
    ]
    # Sports2D writes a file in pixels and one in metres for each person.
    people = [own for own in sorted(path.iterdir()) if own.suffix.lower() == ".trc" and own.name[0] != "."]
    people = [own for own in people if "_px" in own.stem.lower()]
    own_people = [own for own in people if own.stem.lower().startswith(f"{camera.name.lower()}_")]
    if not named and (people := own_people or people * (alone and not tables)):
        return TrcClip(people, camera.size, probe_video(video).fps)
    if not named and (files := find_files(path, camera.name, alone=alone)):
        return OpenPoseClip(files, layout)
    if len(tables := named or tables * alone) > 1:
        raise KinegraphError(f"{path} has several CSV files for {camera.name}. Keep one, or pass it by itself.")
    return _open(tables[0], camera, video, layout, alone) if tables and tables[0].is_file() else None


class KeypointFiles(KeypointSource):
    def __init__(self, path: Path, take: Take, layout: str | None = None) -> None:
        self._clips = open_keypoint_files(path, take, layout)
        self._rates, self._starts = take.rates, take.offsets.seconds if take.offsets else (0.0,) * len(take.rates)

    def people(self, request: KeypointRequest) -> Detections:
        return [
            None
            if clip is None or image is None
            else clip.people(round((request.source_time / NANOSECONDS - start) * rate))
            for clip, rate, start, image in zip(
                self._clips, self._rates, self._starts, request.observation.images, strict=True
            )
        ]

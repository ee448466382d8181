"""The 2D joints of one person in a whole clip from one camera, from whichever source is configured."""

import logging
from pathlib import Path

import numpy as np

from kinegraph_core.arrays import Floats, Image
from kinegraph_core.config import KeypointConfig
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.frame_store import FrameStore
from kinegraph_core.formats.marks import Marks, read_marks
from kinegraph_core.frames import NANOSECONDS, Estimates, FrameSet, Observation, Observations, People
from kinegraph_core.sources.take import Take
from silhouette_node.association.keypoint_matching import followed_through
from silhouette_node.detectors.camera_rotation import CameraTurns
from silhouette_node.detectors.clip_detector import ClipDetector
from silhouette_node.detectors.corrections import LEAST_JOINTS, corrected, whole_poses
from silhouette_node.detectors.files import open_keypoint_files
from silhouette_node.detectors.landmarks import load_model
from silhouette_node.detectors.model_file import ModelUnavailableError
from silhouette_node.detectors.patch_tracker import track_clip
from silhouette_node.detectors.side_swaps import undo_side_swaps
from silhouette_node.segmentation.segmenter import check_sizes

_HOW_TO_MARK = "mark the joints in one frame with `kinegraph mark VIDEO --marks FILE` and pass --marks FILE"

_log = logging.getLogger(__name__)


class ClipKeypoints:
    """Takes a clip's images one by one, and finds their keypoints in files or with the detector.

    Attributes:
        patch_tracked: Whether neither gives them, so that the patch tracker has to follow the marks.
    """

    def __init__(self, config: KeypointConfig, take: Take, marks: Marks) -> None:
        if config.topic is not None:
            raise KinegraphError(
                "A whole clip's joints cannot come from a topic. Save them, and pass --keypoint-files."
            )
        self._config, self._marks, self._poses = config, marks, whole_poses(marks)
        self._files = open_keypoint_files(config.files, take, config.layout)[0] if config.files else None
        self._detector: ClipDetector | None = None
        self._frames = 0
        model = None
        if not (config.patch_tracker or self._files):
            try:
                model = load_model(config.model)
            except ModelUnavailableError as error:
                if not self._poses:
                    others = f"pass OpenPose JSON or CSV with --keypoint-files; or {_HOW_TO_MARK}."
                    raise ModelUnavailableError(f"{error} Or {others}") from error
                _log.warning("There is no detector, so the patch tracker follows the joints in %s.", config.marks)
        self.patch_tracked, self._store = not (model or self._files), FrameStore()
        if model:
            self._detector = ClipDetector(model, take.rig, take.fps, self._poses, self._store)

    def push(self, image: Image) -> None:
        self._frames += 1
        if self._detector:
            self._detector.push(image)
        elif self.patch_tracked:
            self._store.append(image)

    def found(self, fps: float) -> list[Floats | None]:
        """Each image's keypoints, before the marks correct them. Call it once, at the end of the clip."""
        try:
            if self._detector:
                return undo_side_swaps(self._detector.people, fps)
            if not (files := self._files):
                return track_clip(self._store, self._marks)
        finally:
            self._store.close()
        if files.last_frame >= self._frames:
            _log.warning(
                "%s has joints for frame %d, but the video's frames are 0 to %d. Check that it is this video's.",
                *(self._config.files, files.last_frame, self._frames - 1),
            )
        everybody = [files.people(frame) for frame in range(self._frames)]
        return undo_side_swaps(followed_through(everybody, fps, self._poses), fps)


class ClipObserver:
    """For a method that takes the whole clip: it gives all observations at the end, with the camera's rotation."""

    def __init__(self, config: KeypointConfig, take: Take) -> None:
        self._config, self._take = config, take
        self._marks = read_marks(config.marks) if config.marks else Marks()
        self._keypoints, self._rotation = ClipKeypoints(config, take, self._marks), CameraTurns(take.rig[0])
        self._stamps: list[int] = []
        if self._keypoints.patch_tracked and not whole_poses(self._marks):
            raise KinegraphError(
                f"The patch tracker starts from a frame with at least {LEAST_JOINTS} limb joints, a hip and a shoulder "
                f"among them, and {f'{config.marks} has none' if config.marks else 'none is given'}. "
                f"First {_HOW_TO_MARK}."
            )

    def push(self, frames: FrameSet, tracked: Estimates | None) -> list[Observations]:
        check_sizes(self._take.rig, frames)
        if frames.images[0] is not None:
            image = np.asarray(frames.images[0])
            self._stamps.append(frames.stamp)
            self._rotation.watch(frames.stamp, image)
            self._keypoints.push(image)
        return []

    def flush(self) -> list[Observations]:
        if not self._stamps:
            return []
        stamps, self._stamps = self._stamps, []
        check_frames(self._config.marks, self._marks, len(stamps))
        # Images that a program pushes have no file to state their rate.
        timed = len(stamps) > 1 and not self._take.videos
        fps = NANOSECONDS / float(np.median(np.diff(stamps))) if timed else self._take.fps
        found = enumerate(self._keypoints.found(fps))
        people = {stamps[frame]: corrected(person, self._marks.joints.get(frame, {})) for frame, person in found}
        if all(person is None for person in people.values()):
            clip = next(iter(self._take.videos), "the images")
            raise KinegraphError(f"Nobody was found in {clip}. Check the source of joints, or {_HOW_TO_MARK}.")
        rotations = self._rotation.turns(people) or {}
        return [
            People.of(stamp, Observation(stamp, (None,), keypoints=(person,), camera_rotation=rotations.get(stamp)))
            for stamp, person in people.items()
        ]


def check_frames(path: Path | None, marks: Marks, frames: int) -> None:
    """Refuse marks that cannot be this video's."""
    if marks.last_frame >= frames:
        raise KinegraphError(
            f"{path} marks frame {marks.last_frame}, but the video's are 0 to {frames - 1}. "
            "Remove that line, or pass this video's marks."
        )

"""The 2D joints of one person in a whole clip from one camera, from whichever source the settings choose."""

import logging
from collections.abc import Iterable, Iterator
from importlib.util import find_spec

import numpy as np
from tqdm import tqdm

from kinegraph_core.arrays import Floats, Image
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.marks import Marks, read_marks
from kinegraph_core.formats.video import read_video
from kinegraph_core.frames import FrameSet
from kinegraph_core.settings import Settings
from kinegraph_core.sources.take import Take
from silhouette_node.association.keypoint_matching import followed_through
from silhouette_node.detectors.clip_detector import detect_clip
from silhouette_node.detectors.corrections import LEAST_JOINTS, corrected, whole_poses
from silhouette_node.detectors.files import open_keypoint_files
from silhouette_node.detectors.landmarks import LandmarkModel
from silhouette_node.detectors.model_file import cached_model
from silhouette_node.detectors.patch_tracker import track_clip
from silhouette_node.detectors.side_swaps import undo_side_swaps

_HOW_TO_MARK = "mark the joints in one frame with `kinegraph mark VIDEO --marks FILE` and pass --marks FILE"

_log = logging.getLogger(__name__)


class NoDetectorError(KinegraphError):
    """The detector is not installed, or its model cannot be had."""


def clip_keypoints(
    settings: Settings, take: Take, footage: Iterable[FrameSet] | None = None
) -> dict[int, Floats | None]:
    """The keypoints for each frame's stamp, in order, with the corrections of `settings.marks`; None for nobody.

    Args:
        footage: Every frame of the take's one camera; None to read its video.
    """
    marks = read_marks(settings.marks) if settings.marks else Marks()
    stamps: list[int] = []

    def images() -> Iterator[Image]:
        frames = read_video(take.videos[0]) if footage is None else ((f.stamp, f.images[0]) for f in footage)
        shown = tqdm(frames, "Finding joints", take.frames or None, leave=False, unit=" frames", disable=None)
        for stamp, image in shown:
            if image is not None:
                stamps.append(stamp)
                yield np.asarray(image)

    people = found_keypoints(settings, take, marks, images())
    if people is None:
        people = _tracked(settings, marks, images())
    check_frames(settings, marks, len(stamps))
    people = [corrected(person, marks.joints.get(frame, {})) for frame, person in enumerate(people)]
    if all(person is None for person in people):
        raise KinegraphError(f"Nobody was found in {take.videos[0]}. Check the source of joints, or {_HOW_TO_MARK}.")
    return dict(zip(stamps, people, strict=True))


def check_frames(settings: Settings, marks: Marks, frames: int) -> None:
    """Refuse marks that cannot be this video's."""
    if marks.last_frame >= frames:
        raise KinegraphError(
            f"{settings.marks} marks frame {marks.last_frame}, but the video's are 0 to {frames - 1}. "
            "Remove that line, or pass this video's marks."
        )


def found_keypoints(
    settings: Settings, take: Take, marks: Marks, images: Iterable[Image]
) -> list[Floats | None] | None:
    """Each image's keypoints from files or the detector, uncorrected.

    Returns:
        None, with the images unread, if it falls to the patch tracker.
    """
    if settings.keypoint_topic is not None:
        raise KinegraphError("A whole clip's joints cannot come from a topic. Save them, and pass --keypoint-files.")
    if settings.patch_tracker:
        return None
    poses = whole_poses(marks)
    if settings.keypoint_files is not None:
        (files,) = open_keypoint_files(settings.keypoint_files, take, settings.keypoint_layout)
        assert files is not None
        people = followed_through([files.people(frame) for frame, _ in enumerate(images)], take.fps, poses)
        if files.last_frame >= len(people):
            _log.warning(
                "%s has joints for frame %d, but the video's frames are 0 to %d. Check that it is this video's.",
                *(settings.keypoint_files, files.last_frame, len(people) - 1),
            )
    else:
        try:
            model = _detector(settings)
        except NoDetectorError:
            if not poses:
                raise
            _log.warning("There is no detector, so the patch tracker follows the joints in %s.", settings.marks)
            return None
        people = detect_clip(model, take.rig, take.fps, images, poses)
    return undo_side_swaps(people, take.fps)


def _detector(settings: Settings) -> LandmarkModel:
    others = f"pass OpenPose JSON or CSV with --keypoint-files; or {_HOW_TO_MARK}."
    if find_spec("ai_edge_litert") is None:
        raise NoDetectorError(
            f"There is no detector and no joints. Run `pip install '.[detector]'` in kinegraph's folder; {others}"
        )
    try:
        path = settings.keypoint_model or cached_model()
    except KinegraphError as error:
        raise NoDetectorError(f"{error} Or {others}") from error
    return LandmarkModel(path)


def _tracked(settings: Settings, marks: Marks, images: Iterable[Image]) -> list[Floats | None]:
    if not whole_poses(marks):
        raise KinegraphError(
            f"The patch tracker starts from a frame with at least {LEAST_JOINTS} limb joints, a hip and a shoulder "
            f"among them, and {f'{settings.marks} has none' if settings.marks else 'none is given'}. "
            f"First {_HOW_TO_MARK}."
        )
    return track_clip(images, marks)

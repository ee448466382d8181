"""Reads a video, its marks and its joints, for editing."""

import logging
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from tqdm import tqdm

from kinegraph.cli.mark.editor import Editor
from kinegraph_core.config import KeypointConfig, SourceConfig
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.frame_store import FrameStore
from kinegraph_core.formats.marks import Marks, read_marks
from kinegraph_core.formats.video import read_video
from kinegraph_core.formats.writing import check_writable
from kinegraph_core.sources.take import open_take
from silhouette_node.detectors.clip import ClipKeypoints, check_frames
from silhouette_node.detectors.model_file import ModelUnavailableError

_log = logging.getLogger(__name__)


@contextmanager
def open_editor(video: Path, config: KeypointConfig) -> Iterator[Editor]:
    """An editor of `config.marks`, which need not exist yet."""
    assert config.marks is not None
    if video.is_dir() or SourceConfig(video).has_marker_source:
        raise KinegraphError(f"{video} is no video. Pass the one video to mark.")
    take = open_take(SourceConfig(video))
    check_writable([config.marks], "--marks")
    marks = read_marks(config.marks) if config.marks.exists() else Marks()
    try:
        keypoints = ClipKeypoints(config, take, marks)
    except ModelUnavailableError:
        _log.warning("There is no detector. Mark the joints in one frame, and the patch tracker follows them.")
        keypoints = None
    keypoints = None if keypoints is None or keypoints.patch_tracked else keypoints
    with closing(FrameStore()) as store:
        frames = read_video(video)
        for _, image in tqdm(frames, "Reading", take.frames or None, leave=False, unit=" frames", disable=None):
            store.append(image)
            if keypoints:
                keypoints.push(image)
        found = keypoints.found(take.fps) if keypoints else None
        check_frames(config.marks, marks, len(store))
        yield Editor(config.marks, marks, store, found)

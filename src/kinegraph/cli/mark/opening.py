"""Reads a video, its marks and its joints, for editing."""

import logging
from collections.abc import Iterator
from contextlib import closing, contextmanager

from tqdm import tqdm

from kinegraph.cli.mark.editor import Editor
from kinegraph_core.arrays import Image
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.frame_store import FrameStore
from kinegraph_core.formats.marks import Marks, read_marks
from kinegraph_core.formats.video import read_video
from kinegraph_core.formats.writing import check_writable
from kinegraph_core.settings import Settings
from kinegraph_core.sources.take import open_take
from silhouette_node.detectors.clip import NoDetectorError, check_frames, found_keypoints

_log = logging.getLogger(__name__)


@contextmanager
def open_editor(settings: Settings) -> Iterator[Editor]:
    """An editor of `settings.marks`, which need not exist yet."""
    assert settings.marks is not None
    if settings.source.is_dir() or settings.has_marker_source:
        raise KinegraphError(f"{settings.source} is no video. Pass the one video to mark.")
    take = open_take(settings)
    check_writable([settings.marks], "--marks")
    marks = read_marks(settings.marks) if settings.marks.exists() else Marks()
    with closing(FrameStore()) as store:

        def read() -> Iterator[Image]:
            frames = read_video(settings.source)
            for _, image in tqdm(frames, "Reading", take.frames or None, leave=False, unit=" frames", disable=None):
                store.append(image)
                yield image

        images = read()
        try:
            found = found_keypoints(settings, take, marks, images)
        except NoDetectorError:
            _log.warning("There is no detector. Mark the joints in one frame, and the patch tracker follows them.")
            found = None
        for _ in images:
            pass
        check_frames(settings, marks, len(store))
        yield Editor(settings.marks, marks, store, found)

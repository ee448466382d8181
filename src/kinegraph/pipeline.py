"""The streaming API: a program pushes its own images, and gets people."""

import logging
import os
from collections import deque
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path

from kinegraph.image_source import Backgrounds, checked_backgrounds, checked_image, take_of
from kinegraph.options import TRACK_NUMBERS, parsed, path, pop_foot_locking, settings_of
from kinegraph.people import Frame, Person
from kinegraph.quality.presence import main_id_of
from kinegraph.stages import Stages
from kinegraph_core.arrays import Image
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.calibration import read_calibration
from kinegraph_core.frames import NANOSECONDS, FrameSet, SkeletonFrame, Skeletons
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_core.method_choice import choose_method
from silhouette_node.segmentation.segmenter import check_sizes

# These options of `track` describe videos or topics, which a program that pushes its own images does not have.
_FOR_OTHER_SOURCES = ("starts", "keypoint_files", "keypoint_topic")
_FOR_FILES = ("out", "export", "preview", "target", "target_mapping")
# Stamps are nanoseconds in 64 bits.
_LATEST_TIME = 9e9

_log = logging.getLogger(__name__)


class Pipeline:
    """Tracks people in the images that a program pushes, and gives the poses that the live graph would.

    Args:
        calibration: A calibration file, or None for one camera.
        cameras: The names of the cameras to use; by default all of the calibration's.
        backgrounds: The empty room, as a folder with an image or a clip for each camera, or as {camera: image}.
        options: Those of `kinegraph track`, with `_` for `-`.

    Raises:
        KinegraphError: For a wrong argument, here or in any method.
    """

    def __init__(
        self,
        calibration: str | os.PathLike[str] | None = None,
        cameras: Iterable[str] | str | None = None,
        backgrounds: Backgrounds = None,
        **options: object,
    ) -> None:
        if outputs := [keyword for keyword in _FOR_FILES if keyword in options]:
            raise KinegraphError(f"Option {outputs[0]} writes files, which a Pipeline does not. Use kinegraph.track.")
        for keyword in TRACK_NUMBERS:
            if options.pop(keyword, None) is not None:
                raise KinegraphError(f"Option {keyword} is for a whole recording, not a Pipeline. Use kinegraph.track.")
        self._foot_locking = pop_foot_locking(options)
        self._settings = settings_of(Path("the pipeline"), {**options, "cameras": cameras})
        for keyword in _FOR_OTHER_SOURCES:
            if getattr(self._settings, keyword):
                raise KinegraphError(f"Option {keyword} is not for images that are pushed. Use kinegraph.track.")
        self._backgrounds, names = checked_backgrounds(backgrounds), self._settings.cameras
        self._calibrated_cameras: tuple[str, ...] = ()
        self._stages: Stages | None = None
        self._times: deque[tuple[int, float]] = deque()
        self._previous: dict[int, SkeletonFrame] = {}
        self._last_stamp: int | None = None
        self._main_id: int | None = None
        self._flushed = False
        if calibration is not None:
            rig = read_calibration(parsed("calibration", calibration, path))
            self._calibrated_cameras = tuple(rig.names)
            self._assemble(rig.select(names) if names else rig)
        elif len(names) > 1:
            raise KinegraphError(f"{len(names)} cameras need a calibration. Pass its file as the first argument.")
        else:
            # The camera's size is known only from its first image, but the method can be checked now.
            choose_method(self._settings, Rig((Camera.guess("", (1, 1)),)))

    def push(self, images: Mapping[str, Image | None], time: float) -> list[Frame]:
        """Take one frame set, and return the frames that are now final: one, or none from a method that looks ahead.

        Args:
            images: A BGR uint8 array by camera. A camera that has none for this moment may be left out.
            time: In seconds, later than the last. A time that goes back starts afresh, as a new recording would.
        """
        if isinstance(time, bool) or not isinstance(time, Real) or not abs(time) < _LATEST_TIME:
            raise KinegraphError(f"The time {time!r} is no number of seconds. Call push(images, time).")
        stamp = round(float(time) * NANOSECONDS)
        if stamp == self._last_stamp and not self._flushed:
            raise KinegraphError(f"The time {time} was pushed already. Push all cameras' images in one call.")
        stages, frames = self._frame_set(images, stamp)
        earlier = self.flush() if self._last_stamp is not None and stamp < self._last_stamp else []
        if self._flushed:
            self.reset()
        self._last_stamp = stamp
        self._times.append((stamp, float(time)))
        return earlier + self._frames(stages.push(frames))

    def flush(self) -> list[Frame]:
        """End the recording, and return the frames that are still held back. The next `push` starts afresh."""
        if self._stages is None or self._last_stamp is None or self._flushed:
            return []
        self._flushed = True
        return self._frames(self._stages.flush()) + [Frame(time) for _, time in self._times]

    def reset(self) -> None:
        """Start as a new pipeline would: forget everybody, and drop the frames that are held back."""
        if self._stages:
            self._stages.reset()
        self._times.clear()
        self._previous, self._last_stamp, self._main_id, self._flushed = {}, None, None, False

    def _assemble(self, rig: Rig) -> Stages:
        self._stages = Stages(
            self._settings, take_of(rig, self._backgrounds), live=True, foot_locking=self._foot_locking
        )
        return self._stages

    def _frame_set(self, images: Mapping[str, Image | None], stamp: int) -> tuple[Stages, FrameSet]:
        """Checks all of the images before any stage sees one, so that a mistake loses nothing."""
        if not isinstance(images, Mapping):
            raise KinegraphError(f"The images are a {type(images).__name__}. Pass a dict, as in {{'cam0': image}}.")
        given = {name: checked_image(name, image) for name, image in images.items() if image is not None}
        if (stages := self._stages) is None:
            names = [name for name in self._settings.cameras or given if name in given]
            if len(names) != 1:
                raise KinegraphError("With no calibration, the first push needs the image of exactly one camera.")
            stages = self._assemble(Rig((Camera.guess(names[0], given[names[0]].shape[1::-1]),)))
        known = stages.rig.names
        # Cameras that `cameras` left out may be pushed along, but a name that is misspelt must not go unnoticed.
        unknown = [name for name in images if name not in (self._calibrated_cameras or known)]
        if unknown and (self._calibrated_cameras or not self._settings.cameras or known[0] not in images):
            raise KinegraphError(f"There is no camera {unknown[0]!r}. The pipeline has {', '.join(known)}.")
        frames = FrameSet(stamp, tuple(given.get(name) for name in known))
        check_sizes(stages.rig, frames)
        return stages, frames

    def _frames(self, results: list[Skeletons]) -> list[Frame]:
        frames = []
        for skeletons in results:
            while (pushed := self._times.popleft())[0] != skeletons.stamp:
                frames.append(Frame(pushed[1]))
            people = tuple(Person(one, self._previous.get(one.person)) for one in skeletons.entries)
            self._previous = {one.person: one for one in skeletons.entries}
            frames.append(Frame(pushed[1], people, people[0] if skeletons.main else None, skeletons.unreported))
            before, self._main_id = self._main_id, main_id_of(skeletons) or self._main_id
            if before not in (None, self._main_id):
                text = "warning: The main person changes from person %d to person %d at %.1f s. Choose one with `main`."
                _log.warning(text, before, self._main_id, pushed[1])
        return frames

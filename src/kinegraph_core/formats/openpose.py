"""OpenPose's JSON, which other detectors write too: a file for each frame, with any number of people."""

import json
import re
from pathlib import Path

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.keypoint_layouts import LAYOUTS, SIZES
from kinegraph_core.body.keypoints import from_layout, guess_layout
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.text import MEGABYTE, read_text

# One frame of a crowd, with faces and hands, takes under a megabyte.
MAX_BYTES, MAX_PEOPLE = 10 * MEGABYTE, 200
# The keypoint layout is guessed from this many files, sampled evenly over the clip.
_SAMPLES = 20
_NUMBER = re.compile(r"(\d+)\D*$")


def _any_case(pairs: list[tuple[str, object]]) -> dict[str, object]:
    return {key.lower(): value for key, value in pairs}


def read_people(path: Path) -> list[Floats]:
    """Each person's rows of x, y and confidence, in the file's own order of joints."""
    try:
        listed = json.loads(read_text(path, "keypoint file", limit=MAX_BYTES), object_pairs_hook=_any_case)["people"]
        if len(listed) > MAX_PEOPLE:
            raise KinegraphError(f"{path} lists more than {MAX_PEOPLE} people. Limit them in the detector.")
        # Releases before 1.3 have no suffix.
        flat = [person["pose_keypoints" + "_2d" * ("pose_keypoints" not in person)] for person in listed]
        return [np.array(values, dtype=float).reshape(-1, 3) for values in flat if len(values)]
    except json.JSONDecodeError as error:
        raise KinegraphError(f"{path} is not JSON (line {error.lineno}: {error.msg}). Write it again.") from error
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError) as error:
        raise KinegraphError(
            f"{path} is not OpenPose's JSON. Each of its `people` needs `pose_keypoints_2d`: x, y and confidence for "
            "each joint."
        ) from error


class OpenPoseClip:
    """One camera's files. The last number in a file's name is its frame, counted from 0; a lone file needs none."""

    def __init__(self, files: list[Path], layout: str | None = None) -> None:
        self._files: dict[int, Path] = {}
        for path in files:
            if not (number := _NUMBER.search(path.stem)) and len(files) > 1:
                raise KinegraphError(f"{path} has no frame number in its name. Name it as in cam0_000012.json.")
            if (other := self._files.setdefault(int(number[1]) if number else 0, path)) != path:
                raise KinegraphError(f"{other} and {path.name} are of the same frame. Remove one.")
        sample = self._sample(files[:: 1 + len(files) // _SAMPLES]) or self._sample(files)
        if not sample:
            raise KinegraphError(f"The keypoint files in {files[0].parent} show nobody. Run the detector again.")
        first, people = sample[0][0], [rows for _, rows in sample if len(rows) == len(sample[0][1])]
        if (layout := layout or guess_layout(people)) is None:
            raise KinegraphError(
                f"{first} has {len(people[0])} joints for a person. Use a model with {', '.join(map(str, SIZES))}."
            )
        if max(np.nan_to_num(rows[:, :2]).max() for rows in people) <= 2:
            raise KinegraphError(f"{first} does not hold pixels. Run OpenPose with --keypoint_scale 0.")
        self.layout, self.last_frame = layout, max(self._files)
        for path, rows in sample:
            self._keypoints(path, rows)

    def people(self, frame: int) -> list[Floats]:
        """The keypoints of everybody in a frame; nobody if it has no file."""
        path = self._files.get(frame)
        return [self._keypoints(path, rows) for rows in read_people(path)] if path else []

    @staticmethod
    def _sample(files: list[Path]) -> list[tuple[Path, Floats]]:
        return [(path, rows) for path in files for rows in read_people(path)]

    def _keypoints(self, path: Path, rows: Floats) -> Floats:
        if len(rows) != len(names := LAYOUTS[self.layout]):
            raise KinegraphError(
                f"{path} has {len(rows)} joints for a person, but {self.layout} has {len(names)}. "
                "Use one model for the whole clip, and check --keypoint-layout."
            )
        return from_layout(names, rows)


def find_files(folder: Path, camera: str, *, alone: bool = False) -> list[Path]:
    """A camera's files: those in the subfolder named after it, as in cam0 or cam0_json, or else those named after it.

    If the camera is `alone`, files in the folder itself may have any name.
    """
    named = re.compile(re.escape(camera) + r"(_json|_keypoints)?|" + re.escape(camera) + r"[._-]\d+(_keypoints)?", re.I)
    try:
        own = next((path for path in sorted(folder.iterdir()) if path.is_dir() and named.fullmatch(path.name)), None)
        files = [
            path
            for path in sorted((own or folder).iterdir())
            if path.suffix.lower() == ".json" and not path.name.startswith(".")
        ]
    except OSError as error:
        raise KinegraphError(f"Cannot read {folder}: {error.strerror}. Check --keypoint-files.") from error
    return files if own else [path for path in files if named.fullmatch(path.stem)] or files * alone

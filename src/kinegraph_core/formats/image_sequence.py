"""A folder of numbered images that stands for a video."""

import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from statistics import median_low

from kinegraph_core.arrays import Image
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.decoding import warn_once
from kinegraph_core.formats.folders import listing
from kinegraph_core.formats.still_images import IMAGE_SUFFIXES, decode_image
from kinegraph_core.formats.text import read_text
from kinegraph_core.frames import NANOSECONDS

RATE_FILE = "fps.txt"
ASSUMED_FPS = 30.0
_FPS_RANGE = (1.0, 2000.0)
# A larger jump in the numbers, in frames, shows that they do not count frames, as with a time of day.
_LONGEST_GAP = 30


def sequence_files(folder: Path) -> list[Path]:
    """The largest set of images whose names differ only in their numbers, in numerical order; none if it is one."""
    groups: dict[str, list[Path]] = {}
    for path in listing(folder):
        if path.suffix.lower() in IMAGE_SUFFIXES and _numbers(path):
            groups.setdefault(re.sub(r"\d+", "#", path.name.lower()), []).append(path)
    files = max(groups.values(), key=len, default=[])
    return sorted(files, key=_numbers) if len(files) > 1 else []


def stated_rate(folder: Path) -> float | None:
    """The frame rate in `fps.txt`, in the folder or in one of the two above it."""
    places = (folder, *folder.absolute().parents[:2])
    file = next((path for place in places for path in listing(place) if path.name.lower() == RATE_FILE), None)
    if file is None:
        return None
    text = read_text(file, "frame rate", limit=1000).strip().replace(",", ".")
    if not re.fullmatch(r"\d+\.?\d*", text) or not _FPS_RANGE[0] <= float(text) <= _FPS_RANGE[1]:
        raise KinegraphError(f"{file} holds no frame rate from 1 to 2000. Write one number in it, such as 59.94.")
    return float(text)


class ImageSequence:
    """The images of a folder, timed by their numbers, so that a missing image leaves a gap."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.files = folder, sequence_files(folder)
        if not self.files:
            raise KinegraphError(f"Cannot read the video {folder}: it is a folder with no numbered images.")
        self.fps = stated_rate(folder) or ASSUMED_FPS
        steps = [_numbers(after)[-1] - _numbers(before)[-1] for before, after in pairwise(self.files)]
        usual = max(median_low(steps), 1)
        gaps = [max(round(step / usual), 1) for step in steps]
        if min(steps) <= 0 or (usual > 1 and max(gaps) > _LONGEST_GAP):
            gaps = [1] * len(steps)
        self.numbers = [0]
        for gap in gaps:
            self.numbers.append(self.numbers[-1] + gap)

    def frames(self, *, since: int = 0, step: int = 1) -> Iterator[tuple[int, Image]]:
        """Every `step`th image from the time `since`, with its time in nanoseconds. A damaged one is left out."""
        shape = None
        for index in range(0, len(self.files), step):
            file, time = self.files[index], self.numbers[index] / self.fps
            if round(time * NANOSECONDS) < since:
                continue
            if index and self.numbers[index] - self.numbers[index - 1] > 1:
                warn_once(self.folder, f"lacks images before {file.name}, at {time:.2f} s. They are left as a gap.")
            image = decode_image(file)
            if image is None or image.shape != (shape := shape or image.shape):
                fault = "is damaged" if image is None else "has another size"
                warn_once(self.folder, f"loses its frame at {time:.2f} s, as {file.name} {fault}.")
            else:
                yield round(time * NANOSECONDS), image


def _numbers(path: Path) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d+", path.stem)]

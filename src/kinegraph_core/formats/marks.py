"""The marks file: a user's corrections of 2D joints, and key times, one to a line.

Frames count the video's frames from 0. Positions are pixels of the upright video, from its top left corner.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from kinegraph_core.body.keypoints import KEYPOINT_INDEX, KEYPOINT_NAMES
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.text import MEGABYTE, read_text
from kinegraph_core.formats.writing import write_file

FEET = ("left", "right")
EVENTS = ("toe_off", "heel_strike")
"""Indexed by `KeyTime.strike`."""
_HEADING = (
    "# kinegraph marks: FRAME JOINT X Y, FRAME[-LAST] JOINT hidden, FRAME left|right heel_strike|toe_off, "
    "FRAME shows CLIP SECONDS"
)
_EXAMPLES = "Write it as in `12 left_knee 310.5 220`, `12-20 left_knee hidden` or `12 left heel_strike`."
# A frame or a span, then words, then numbers. Spreadsheets add commas, semicolons and quotes.
_LINE = re.compile(r"(\d{1,9})(?:\.0+)?(?: ?- ?(\d{1,9}))? ([a-z][a-z_ -]*?)(?: ([-+.\d]\S*) (\S+))?", re.ASCII)
_MOMENT = re.compile(
    r'[\s"]*(\d{1,9})[\s,;"]+shows[\s,;"]+([^\s,;"].{0,255}?)[\s,;"]+(\d{1,6}(?:\.\d{1,9})?)[\s,;"]*', re.I
)
# A longer line than this, in characters, is not parsed as a `Moment`. No file name is nearly so long.
_LONGEST_MOMENT = 300
# A span of more frames than this, which is an hour's worth, is taken for a typing error.
_LONGEST_SPAN = 216_000
# Every joint in every frame of a quarter of an hour; a span counts once for each of its frames.
MAX_BYTES, MAX_MARKS = 50 * MEGABYTE, 1_000_000

Pixel = tuple[float, float]
Corrections = Mapping[int, Pixel | None]
"""The corrections of one frame, by index in `KEYPOINT_NAMES`. None marks the joint as hidden."""


@dataclass(frozen=True, order=True)
class KeyTime:
    """A heel strike or a toe-off."""

    frame: int
    foot: int
    """0 for the left, 1 for the right."""
    strike: bool

    def __str__(self) -> str:
        return f"{FEET[self.foot]} {EVENTS[self.strike]}"


class Moment(NamedTuple):
    """A correspondence that the user gives: this video frame shows the pose of a library clip at this time."""

    frame: int
    clip: str
    seconds: float


@dataclass(frozen=True)
class Marks:
    joints: Mapping[int, Corrections] = field(default_factory=dict)
    """By frame."""
    key_times: tuple[KeyTime, ...] = ()
    """In order of time."""
    comments: tuple[tuple[int, str], ...] = ()
    """The user's comments, each with the frame that it precedes, so that saving the file keeps them."""
    moments: tuple[Moment, ...] = ()
    """In order of time."""

    @property
    def last_frame(self) -> int:
        """The last frame that has a mark, or -1 if there is none."""
        timed = [key.frame for key in self.key_times] + [moment.frame for moment in self.moments]
        return max([*self.joints, *timed], default=-1)


def read_marks(path: Path) -> Marks:
    """Parse a marks file. If two lines give the same joint in the same frame, the later one wins."""
    joints: dict[int, dict[int, Pixel | None]] = {}
    key_times: set[KeyTime] = set()
    moments: dict[int, Moment] = {}
    comments: list[tuple[int, str]] = []
    waiting: list[str] = []
    frames, total = range(1), 0
    for number, line in enumerate(read_text(path, "marks file", limit=MAX_BYTES).split("\n"), 1):
        text, sign, comment = line.partition("#")
        if sign and not " ".join(line[len(text) :].lower().split()).startswith(_HEADING.partition(":")[0] + ":"):
            waiting.append(sign + comment.rstrip())
        moment = _MOMENT.fullmatch(text) if len(text) < _LONGEST_MOMENT else None
        text = " ".join(re.sub(r'[,;"]', " ", text).lower().split())
        if not text or (text.startswith("frame ") and not joints and not key_times):
            continue
        try:
            frames, mark = _moment(moment) if moment else _parse(text)
        except ValueError as error:
            raise KinegraphError(f"{path}, line {number}: {error}") from error
        if (total := total + len(frames)) > MAX_MARKS:
            raise KinegraphError(f"{path}, line {number}: there are more than {MAX_MARKS} marks. Mark a shorter clip.")
        if isinstance(mark, KeyTime):
            key_times.add(mark)
        elif isinstance(mark, Moment):
            moments[mark.frame] = mark
        else:
            for frame in frames:
                joints.setdefault(frame, {}).update(mark)
        comments += [(frames[0], kept) for kept in waiting]
        waiting = []
    comments += [(frames[0], kept) for kept in waiting]
    return Marks(joints, tuple(sorted(key_times)), tuple(comments), tuple(sorted(moments.values())))


def _moment(match: re.Match[str]) -> tuple[range, Moment]:
    return range(int(match[1]), int(match[1]) + 1), Moment(int(match[1]), match[2], float(match[3]))


def _parse(text: str) -> tuple[range, KeyTime | Corrections]:
    if " shows " in text:
        raise ValueError("a moment has one frame, a clip and a time in seconds. Write it as in `12 shows kick 1.25`.")
    if not (match := _LINE.fullmatch(text)):
        raise ValueError(f"{text[:60]!r} is no mark. {_EXAMPLES}")
    frames, name = range(int(match[1]), int(match[2] or match[1]) + 1), re.sub(r"[ _-]+", "_", match[3])
    if not 0 < len(frames) <= _LONGEST_SPAN:
        raise ValueError(f"{match[1]}-{match[2]} is no span of frames. Write it as in 12-20.")
    foot, _, event = name.partition("_")
    if foot in FEET and event in EVENTS:
        if len(frames) > 1 or match[4]:
            raise ValueError("a key time has one frame and no position. Write it as in `12 left heel_strike`.")
        return frames, KeyTime(frames[0], FEET.index(foot), bool(EVENTS.index(event)))
    joint = name.removesuffix("_hidden")
    if joint not in KEYPOINT_INDEX:
        raise ValueError(
            f"{joint[:60]!r} is no joint or key time. Use {', '.join(KEYPOINT_NAMES)}, "
            "or left or right with heel_strike or toe_off."
        )
    if (joint != name) == bool(match[4]):
        raise ValueError(f"{joint} needs either x and y or the word hidden. {_EXAMPLES}")
    return frames, {KEYPOINT_INDEX[joint]: (_number(match[4]), _number(match[5])) if match[4] else None}


def _number(text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise ValueError(f"{text[:60]!r} is no number of pixels. Write it as in 310.5.")


def write_marks(path: Path, marks: Marks) -> None:
    """Write the marks in order of time, atomically. A joint that stays hidden takes one line."""
    lines = list(marks.comments) + [(key.frame, f"{key.frame} {key}") for key in marks.key_times]
    lines += [
        (frame, f"{frame} shows {clip} {seconds:.9f}".rstrip("0").rstrip(".")) for frame, clip, seconds in marks.moments
    ]
    hidden = {(frame, joint) for frame, own in marks.joints.items() for joint, pixel in own.items() if pixel is None}
    for frame, corrections in marks.joints.items():
        for joint, pixel in sorted(corrections.items()):
            if pixel is not None:
                lines.append((frame, f"{frame} {KEYPOINT_NAMES[joint]} {pixel[0]:.10g} {pixel[1]:.10g}"))
            elif (frame - 1, joint) not in hidden:
                last = frame
                while (last + 1, joint) in hidden:
                    last += 1
                lines.append((frame, f"{frame}{f'-{last}' * (last > frame)} {KEYPOINT_NAMES[joint]} hidden"))
    text = "\n".join([_HEADING, *(line for _, line in sorted(lines, key=lambda entry: entry[0])), ""])
    write_file(path, text)

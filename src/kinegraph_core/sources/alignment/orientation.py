"""Finds the rotation that each video needs to match its calibration."""

import math
from itertools import product
from pathlib import Path

from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.video import VideoInfo
from kinegraph_core.geometry.camera import Camera
from kinegraph_core.sources.alignment.offsets import MotionComparison

# The logarithms of two aspect ratios differ by less than this if one image is the other, resized or padded.
_SAME_SHAPE = 0.02
# A rotation is accepted if its motion correlation reaches the first value, and exceeds the next best by the second
# factor. A video that already has the right shape is rotated only if that factor is reached twice over.
_LEAST, _CLEAR = 0.15, 1.4


def lies_sideways(camera: Camera, size: tuple[int, int]) -> bool:
    """Whether images of this size have the calibration's shape only after a quarter turn."""
    own, seen = math.log(camera.size[0] / camera.size[1]), math.log(size[0] / size[1])
    return abs(own + seen) < _SAME_SHAPE <= abs(own - seen)


def possible_turns(camera: Camera, info: VideoInfo) -> tuple[int, ...]:
    """Anticlockwise quarter turns, the likeliest first: that which undoes the metadata's, if it has one."""
    if lies_sideways(camera, info.size):
        return (3, 1) if info.quarters == 1 else (1, 3)
    return (0, 2, 1, 3) if info.size[0] == info.size[1] else (0, 2)


def undecided(video: Path, camera: Camera, info: VideoInfo) -> KinegraphError:
    return KinegraphError(
        f"{video} is {info.size[0]}x{info.size[1]} but its calibration is for {camera.size[0]}x{camera.size[1]}, and "
        "nothing shows which way it was turned. Export it upright, or recalibrate."
    )


def find_turns(comparison: MotionComparison, infos: list[VideoInfo], doubted: list[int]) -> list[int]:
    """Each video's rotation in quarter turns. Those in `doubted` get the one that correlates best with the others."""
    assert comparison.rig is not None
    options = [possible_turns(camera, info) for camera, info in zip(comparison.rig, infos, strict=True)]
    quarters = [own[0] for own in options]
    for video in doubted:
        for span in comparison.spans:
            scores = dict.fromkeys(options[video], 0.0)
            for other in set(range(len(infos))) - {video}:
                for own, theirs in product(options[video], options[other] if other in doubted else [quarters[other]]):
                    trial = [own if n == video else theirs for n in range(len(infos))]
                    scores[own] = max(scores[own], float(comparison.curve(other, video, span, trial).max()))
            best, second = sorted(scores, key=scores.__getitem__, reverse=True)[:2]
            if scores[best] > max(_LEAST, _CLEAR * scores[second], _CLEAR**2 * scores.get(0, 0.0) * (best != 0)):
                quarters[video] = best
                break
        else:
            if quarters[video] % 2 and not infos[video].quarters % 2:
                raise undecided(comparison.videos[video], comparison.rig[video], infos[video])
    return quarters

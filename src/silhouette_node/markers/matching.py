"""Which spots of different cameras may be one marker, by their epipolar lines and colours."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.body.markers import Spots
from kinegraph_core.geometry.camera import NEAR_PLANE, Rig
from kinegraph_core.geometry.triangulation import intersect_rays

# Two rays of one marker pass within this angle of each other, in radians, seen from the cameras: 3.4 pixels at VGA,
# or 2.5 cm at 4 m. That allows for a half-hidden marker and an ordinary calibration.
EPIPOLAR_TOLERANCE = 0.006
# Two views of one marker differ by less than this in any channel's share of the brightness. Video smears the colour
# of clothes over a small marker, by up to half of this.
COLOUR_TOLERANCE = 0.09


def match_spots(rig: Rig, pixels: Sequence[Floats], colours: Sequence[Floats]) -> Spots:
    """Every plausible match, those of the most cameras first. A match is left out if a larger one contains it.

    Args:
        pixels: For each camera, (spots, 2), distorted.
        colours: For each camera, (spots, 3).
    """
    rays = [camera.rays(seen) for camera, seen in zip(rig, pixels, strict=True)]
    hues = [colour / colour.sum(axis=1, keepdims=True) for colour in colours]
    misses = {}
    for a, b in combinations(range(len(rig)), 2):
        miss = _miss(rig[b].position - rig[a].position, rays[a], rays[b])
        miss[np.abs(hues[a][:, None] - hues[b]).max(axis=-1) > COLOUR_TOLERANCE] = np.inf
        misses[a, b], misses[b, a] = miss, miss.T
    matches = _gather(misses, len(rig))
    if not len(matches):
        return Spots(tuple(pixels), matches, np.empty((0, 3)))
    # The index -1 picks the added row.
    chosen = [np.vstack([seen, np.full(3, np.nan)])[column] for seen, column in zip(rays, matches.T, strict=True)]
    points = intersect_rays(np.array([camera.position for camera in rig]), np.array(chosen))
    return Spots(tuple(pixels), matches, points)


def _miss(baseline: Floats, first: Floats, second: Floats) -> Floats:
    """(first, second): the angle by which two rays miss each other; infinite unless they meet before both cameras."""
    cosine, along_first, along_second = first @ second.T, (first @ baseline)[:, None], second @ baseline
    sine_squared = np.maximum(1 - cosine**2, 1e-12)
    depth_first = (along_first - cosine * along_second) / sine_squared
    depth_second = (cosine * along_first - along_second) / sine_squared
    gap = depth_first[..., None] * first[:, None] - depth_second[..., None] * second - baseline
    miss = np.sqrt((gap * gap).sum(axis=-1)) / np.maximum((depth_first + depth_second) / 2, NEAR_PLANE)
    return np.where(np.minimum(depth_first, depth_second) > NEAR_PLANE, miss, np.inf)


def _gather(misses: dict[tuple[int, int], Floats], cameras: int) -> Ints:
    """Grow each pair by the spot of each other camera that best agrees with all of its members."""
    matches: list[list[int]] = []
    contained: set[tuple[int, int, int, int]] = set()
    for a, b in combinations(range(cameras), 2):
        for i, j in np.argwhere(misses[a, b] < EPIPOLAR_TOLERANCE).tolist():
            if (a, i, b, j) in contained:
                continue
            members = {a: i, b: j}
            for other in range(cameras):
                if other not in members and misses[a, other].size:
                    worst = np.max([misses[camera, other][spot] for camera, spot in members.items()], axis=0)
                    if worst.min() < EPIPOLAR_TOLERANCE:
                        members[other] = int(worst.argmin())
            contained.update((*one, *two) for one, two in combinations(sorted(members.items()), 2))
            matches.append([members.get(camera, -1) for camera in range(cameras)])
    matches.sort(key=lambda match: match.count(-1))
    return np.array(matches, np.int64).reshape(-1, cameras)

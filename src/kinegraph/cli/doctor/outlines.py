"""Checks a calibration against silhouettes.

Two planes through a pair of cameras just touch the performer, one on either side. Each camera sees them as the lines
that touch its silhouette, so with a right calibration both find the same planes.
"""

from collections.abc import Iterable, Sequence
from itertools import combinations

import cv2
import numpy as np

from kinegraph.cli.doctor.findings import Finding
from kinegraph_core.arrays import Floats
from kinegraph_core.frames import FrameSet, Silhouette
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_core.geometry.triangulation import intersect_rays
from silhouette_node.background.model import Background
from silhouette_node.segmentation.segmenter import Segmenter

# Metres between the planes of two cameras. Hair and shadows explain the first; beyond the second limbs are lost.
_GOOD, _POOR = 0.02, 0.04
_FEWEST_FRAMES = 5
# Metres above the floor between which the middle of a person lies, sitting or standing on a box.
_MIDDLE = (0.3, 1.7)
# A silhouette that spans more than this angle about the line between two cameras has that line pass through it.
_WIDEST = np.radians(150)


def _outline_rays(camera: Camera, silhouette: Silhouette | None) -> Floats | None:
    """Through the corners of its convex hull; None if it is missing, or cut by the image's edge."""
    if silhouette is None:
        return None
    corners = cv2.convexHull(cv2.findNonZero(silhouette.mask)).reshape(-1, 2) + np.array(
        [silhouette.left, silhouette.top]
    )
    return None if (corners < 1).any() or (corners + 2 > camera.size).any() else camera.rays(corners)


def _gap(origins: Floats, rays: Sequence[Floats], middle: Floats) -> float:
    """How far apart, at the performer, the touching planes of two cameras lie on average; NaN if there are none."""
    line = (origins[1] - origins[0]) / (np.linalg.norm(origins[1] - origins[0]) + 1e-9)
    out = middle - origins[0] - line * ((middle - origins[0]) @ line)
    angles = [np.arctan2(own @ np.cross(line, out), own @ out) for own in rays]
    if max(np.ptp(own) for own in angles) > _WIDEST:
        return np.nan
    return float(
        np.linalg.norm(out) * (abs(angles[0].min() - angles[1].min()) + abs(angles[0].max() - angles[1].max())) / 2
    )


def check_outlines(rig: Rig, backgrounds: Sequence[Background | None], footage: Iterable[FrameSet]) -> list[Finding]:
    """A camera with no background is left out, since its outline would be wrong whatever its calibration."""
    # Each camera is cut out by itself, since the usual segmenter would make the views agree.
    segmenters = {n: Segmenter(Rig((rig[n],)), [own]) for n, own in enumerate(backgrounds) if own is not None}
    origins, heights = np.array([camera.position for camera in rig]), []
    gaps: dict[tuple[int, int], list[float]] = {pair: [] for pair in combinations(range(len(rig)), 2)}
    for frames in footage if len(segmenters) > 1 else ():
        found = {n: one.segment(FrameSet(frames.stamp, (frames.images[n],))) for n, one in segmenters.items()}
        seen = {n: rays for n, one in found.items() if (rays := _outline_rays(rig[n], one.silhouettes[0])) is not None}
        if len(seen) > 1:
            towards = np.array([(rays.min(axis=0) + rays.max(axis=0)) / 2 for rays in seen.values()])
            middle = intersect_rays(origins[list(seen)], (towards / np.linalg.norm(towards, axis=1)[:, None])[:, None])[
                0
            ]
            heights.append(middle[2])
            for a, b in combinations(seen, 2):
                if np.isfinite(gap := _gap(origins[[a, b]], (seen[a], seen[b]), middle)):
                    gaps[a, b].append(gap)
    typical = {pair: float(np.median(own)) for pair, own in gaps.items() if len(own) >= _FEWEST_FRAMES}
    findings = [
        _verdict(camera.name, [gap for pair, gap in typical.items() if n in pair])
        if n in segmenters
        else Finding("note", f"{camera.name}'s outlines were not compared, since it has no background.")
        for n, camera in enumerate(rig)
    ]
    if typical and not _MIDDLE[0] < (height := np.median(heights)) < _MIDDLE[1]:
        text = f"The performer's middle is {height:.2f} m above the floor. Calibrate with the board lying on the floor."
        findings.append(Finding("FIX", text))
    return findings


def _verdict(name: str, gaps: list[float]) -> Finding:
    """A camera that is wrong disagrees with all others, and they still agree with each other."""
    if not gaps:
        return Finding("note", f"{name} was not checked: it and another camera must see a whole person.")
    gap = sorted(gaps)[(len(gaps) - 1) // 2]
    text = f"{name}'s outlines lie {1000 * gap:.0f} mm from the others'."
    if gap > _POOR:
        return Finding(
            "FIX", f"{text} Recalibrate if it was moved or zoomed; else look for furniture, shadows or other people."
        )
    return Finding("ok", text) if gap < _GOOD else Finding("note", f"{text} A new calibration may do better.")

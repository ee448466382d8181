"""Checks each camera's images: their rate, their brightness, and whether the background still suits them."""

from collections.abc import Sequence

import cv2
import numpy as np

from kinegraph.cli.doctor.findings import Finding
from kinegraph_core.arrays import Image
from kinegraph_core.frames import NANOSECONDS
from silhouette_node.background.model import median_image

# Frames a second below which quick limbs are lost, and the share of frames that may be missing.
_SLOW, _DROPPED = 14.0, 0.05
# Mean grey levels outside which an image is mostly noise or glare.
_DARK, _BRIGHT = 15, 240
# An image that has shifted by this share of its width was taken from elsewhere: a pixel and a quarter in VGA.
_SHIFTED = 0.002
# After a change of exposure, the median pixel of an unchanged scene differs by less than this many grey levels.
_CHANGED = 12


def check_images(
    name: str, stamps: Sequence[int], images: Sequence[Image], empty: Sequence[Image] | None
) -> list[Finding]:
    """`images` are a few of the frames, and `empty` some of the background; None if there is none."""
    height, width = images[0].shape[:2]
    steps = np.diff(stamps) / NANOSECONDS if len(stamps) > 1 else np.ones(1)
    rate, grey = 1 / steps.mean(), _grey(images)
    findings = []
    if rate < _SLOW:
        remedy = "Add light, lower the size, or give it a USB port of its own."
        findings.append(Finding("FIX", f"{name} gives only {rate:.1f} frames a second. {remedy}"))
    elif (missing := 1 - np.median(steps) / steps.mean()) > _DROPPED and steps.max() > 1.8 * np.median(steps):
        findings.append(Finding("note", f"{name} drops {missing:.0%} of its frames. Add light, or fix its exposure."))
    if not _DARK < grey.mean() < _BRIGHT:
        findings.append(Finding("FIX", f"{name} is too {'dark' if grey.mean() < 128 else 'bright'}. Change the light."))
    elif empty is None:
        findings.append(Finding("note", f"{name} has no background. A clip of the empty room helps, so film one."))
    elif empty[0].shape == images[0].shape:
        findings += _against_background(name, grey, _grey(empty))
    return [Finding("ok", f"{name}: {width}x{height}, {rate:.1f} frames a second."), *findings]


def _grey(images: Sequence[Image]) -> Image:
    return cv2.cvtColor(median_image(images), cv2.COLOR_BGR2GRAY).astype(np.float32)


def _against_background(name: str, seen: Image, empty: Image) -> list[Finding]:
    window = cv2.createHanningWindow(seen.shape[::-1], cv2.CV_32F)
    shift, response = cv2.phaseCorrelate(empty.copy(), seen.copy(), window)
    if response > 0.1 and (pixels := np.hypot(shift[0], shift[1])) > _SHIFTED * seen.shape[1]:
        text = f"{name} has moved by {pixels:.0f} px since its background was filmed. Film it again, and recalibrate."
        return [Finding("FIX", text)]
    if np.median(np.abs(seen * (np.median(empty) + 1) / (np.median(seen) + 1) - empty)) > _CHANGED:
        return [Finding("FIX", f"{name} shows another scene or light than its background. Film that again.")]
    return []

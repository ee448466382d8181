"""Marker files as other programs write them."""

import numpy as np


def trc_text(labels, points, *, unit="mm", fps=60, separator="\t"):
    """`points` is (frames, labels, 3), in the file's unit and axes. NaN leaves a cell empty."""
    rows = [
        ["PathFileType", 4, "(X/Y/Z)", "take.trc"],
        ["DataRate", "CameraRate", "NumFrames", "NumMarkers", "Units"],
        [fps, fps, len(points), len(labels), unit],
        ["Frame#", "Time", *(cell for label in labels for cell in (label, "", ""))],
        ["", "", *(f"{axis}{index + 1}" for index in range(len(labels)) for axis in "XYZ")],
        [],
    ]
    for frame, row in enumerate(points):
        rows.append([frame + 1, f"{frame / fps:.2f}", *("" if np.isnan(v) else f"{v:.4f}" for v in row.ravel())])
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def y_up(points):
    return points[..., [0, 2, 1]] * (1, 1, -1)

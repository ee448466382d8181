"""`evaluate` with no truth: reads what results say about their own quality, and writes it as a page."""

import json
import logging
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np

from kinegraph.evaluation.evaluate import FORMAT_VERSION, JSON, PAGE, short_names
from kinegraph.evaluation.quality_page import Assessed, quality_page
from kinegraph.evaluation.table import read_table
from kinegraph.quality.report import QUALITY, assess, read_quality
from kinegraph.quality.series import Series
from kinegraph.quality.setup import Setup
from kinegraph_core.errors import KinegraphError, printable
from kinegraph_core.formats.joints_csv import SIGMA_COLUMNS
from kinegraph_core.formats.rosbag import storage_files
from kinegraph_core.formats.writing import check_writable, staged
from kinegraph_core.geometry.camera import Rig
from kinegraph_ros.bag_reading import read_skeleton_frames

_JOINTS = "joints.csv"
# Seconds. A longer result has a wrong time in it.
_LONGEST = 3 * 86400.0

_log = logging.getLogger(__name__)


def evaluate_quality(results: Sequence[Path], out: Path) -> list[str]:
    """Write the JSON and the page into the folder `out`, and return the lines of a summary."""
    check_writable([out / JSON, out / PAGE])
    assessed = [_assessed(name, path) for name, path in zip(short_names(results), results, strict=True)]
    entries = [
        {"name": one.name, "path": printable(path), "quality": asdict(one.quality)}
        for one, path in zip(assessed, results, strict=True)
    ]
    document = {"format_version": FORMAT_VERSION, "truth": None, "results": entries}
    with staged(out) as staging:
        (staging / JSON).write_text(json.dumps(document, indent=1) + "\n", encoding="utf-8")
        (staging / PAGE).write_text(quality_page(assessed), encoding="utf-8", errors="replace")
    for one in assessed:
        for warning in one.quality.warnings:
            _log.warning("warning: %s: %s", one.name, printable(warning))
    return [*(f"{one.name}: {one.quality.summary}" for one in assessed), f"Wrote {out / JSON}", f"Wrote {out / PAGE}"]


def _assessed(name: str, path: Path) -> Assessed:
    """`track` knew the method and the cameras, so its own report counts where there is one."""
    try:
        table = path / _JOINTS if (path / _JOINTS).is_file() else path
        series, report = _series(table), table.with_name(QUALITY) if table.name == _JOINTS else None
        quality = read_quality(report) if report and report.is_file() else None
    except OSError as error:
        raise KinegraphError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if len(series.times) < 2:
        raise KinegraphError(f"{path} holds fewer than two frames. Give a longer recording.")
    if series.duration > _LONGEST:
        raise KinegraphError(f"The times in {path} span more than three days. Correct them, or give a part.")
    if quality and quality.frames != len(series.times):
        _log.warning("%s is for another number of frames than %s, and is left out.", report, table)
        quality = None
    return Assessed(name, series, quality or assess(series, Setup()))


def _series(path: Path) -> Series:
    if not path.exists():
        raise KinegraphError(f"There is no {path}. Check the path.")
    if storage_files(path):
        frames, stamps = read_skeleton_frames(path)
        return Series.of(frames, sorted(set(stamps)), Rig(()))
    if path.is_dir():
        raise KinegraphError(f"{path} holds neither joints.csv nor a bag. Name what `track` or `run --record` wrote.")
    _, times, points, values = read_table(path, ("confidence", *SIGMA_COLUMNS))
    confidence, sigmas, no_cameras = values[:, 0], values[:, 1:], np.empty((len(times), 0))
    if np.isfinite(points).any() and np.isnan(confidence).all():
        raise KinegraphError(f"{path} has no confidence to judge it by. Give --truth, or name what `track` wrote.")
    return Series(times, confidence, sigmas, np.full_like(sigmas, np.nan), (), no_cameras, no_cameras)

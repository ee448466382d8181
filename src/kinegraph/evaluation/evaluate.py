"""Compares results with one truth or several, and writes both files or neither."""

import json
import logging
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from kinegraph.evaluation.comparison import Comparison, Matching, compare
from kinegraph.evaluation.drawings import TakeFootage
from kinegraph.evaluation.page import page
from kinegraph.evaluation.pairing import pair, read_everybody, truth_files
from kinegraph.evaluation.reading import read_trajectory
from kinegraph.evaluation.trajectory import Trajectory
from kinegraph_core.config import SourceConfig
from kinegraph_core.errors import KinegraphError, printable
from kinegraph_core.formats.writing import check_writable, staged

JSON, PAGE = "evaluation.json", "evaluation.html"
FORMAT_VERSION = 1
_PRINTED = ("coverage", "absolute_mm", "aligned_mm", "limb_deg", "heading_deg", "lost_frames", "delay_ms")

_log = logging.getLogger(__name__)


def short_names(paths: Sequence[Path]) -> list[str]:
    """The ends of the paths, as long as it takes to tell them apart."""
    whole = [Path(os.path.normpath(path.absolute())) for path in paths]
    parts = [(path.parent if path.name == "joints.csv" else path).parts for path in whole]
    names = []
    for index, own in enumerate(parts):
        others = [other for other in parts if other != own]
        count = next((n for n in range(1, len(own)) if all(own[-n:] != other[-n:] for other in others)), len(own))
        repeat = parts[:index].count(own)
        names.append(printable(Path(*own[-count:])) + f" ({repeat + 1})" * bool(repeat))
    return names


def _rounded(value: float) -> float | None:
    if isinstance(value, int):
        return value
    return round(float(value), 3 if value <= 1 else 1) if np.isfinite(value) else None


def _entry(one: Comparison, path: Path) -> dict[str, Any]:
    times, errors = one.truth.times.round(6), one.measures["absolute_mm"]
    entry = {
        "name": one.name,
        "path": printable(path),
        "figures": {name: _rounded(value) for name, value in one.figures.items()},
        "notes": one.notes,
        "time_offset_s": round(one.offset, 6),
        "alignment": one.motion and {"rotation": one.motion[0].tolist(), "translation": one.motion[1].tolist()},
        "per_joint": {
            name: dict(zip(measure.parts, map(_rounded, measure.per_part), strict=True))
            for name, measure in one.measures.items()
        },
        "worst_frames": [
            {"time": times[row], "absolute_mm": _rounded(errors.over_time[row])} for row in one.worst_frames()
        ],
        "lost_times": one.own_times[one.lost].round(6).tolist(),
        "over_time": {"time": times.tolist()}
        | {name: list(map(_rounded, measure.over_time)) for name, measure in one.measures.items()},
    }
    if (delays := one.result.delays) is not None:
        entry["delay"] = {"time": one.result.times.round(6).tolist(), "delay_ms": list(map(_rounded, 1000 * delays))}
    return entry


def _paired(
    results: Sequence[Path], truths: Sequence[Trajectory], truth_paths: Sequence[Path], matching: Matching
) -> list[tuple[Comparison, dict[str, Any]]]:
    """A comparison and its JSON entry for each result and each truth."""
    rows = []
    for name, path in zip(short_names(results), results, strict=True):
        people = read_everybody(path)
        pairs = pair(people, truths, matching)
        for (person, one), truth_path, truth_name in zip(pairs, truth_paths, short_names(truth_paths), strict=True):
            who = "nobody" if person is None else f"person {person}"
            named = replace(one, name=f"{name}, {who} for {truth_name}")
            rows.append((named, _entry(named, path) | {"person": person, "truth": printable(truth_path)}))
        for person in sorted(people.keys() - {person for person, _ in pairs}):
            _log.warning("%s: Person %d has no truth.", name, person)
    return rows


def evaluate(
    results: Sequence[Path],
    truth_path: Path | Sequence[Path],
    out: Path,
    *,
    matching: Matching,
    mapping: Path | None = None,
    source: SourceConfig | None = None,
    cameras: Sequence[str] = (),
) -> list[str]:
    """Write the JSON and the page into the folder `out`, and return the lines of a summary."""
    check_writable([out / JSON, out / PAGE])
    paths = truth_files([truth_path] if isinstance(truth_path, Path) else truth_path)
    truths = [read_trajectory(path, mapping) for path in paths]
    for path, truth in zip(paths, truths, strict=True):
        if not truth.complete.any():
            raise KinegraphError(f"{path} has no frame with all twelve joints. Fill its gaps, or give another truth.")
    footage = TakeFootage(source, cameras) if source else None
    if len(truths) > 1:
        rows = _paired(results, truths, paths, matching)
    else:
        named = zip(short_names(results), results, strict=True)
        rows = [
            (one := compare(name, read_trajectory(path), truths[0], matching), _entry(one, path))
            for name, path in named
        ]
    comparisons = [one for one, _ in rows]
    names = [printable(Path(*path.absolute().parts[-2:])) for path in paths]
    described = [
        {"path": printable(path), "frames": len(truth.times), "fps": round(truth.rate, 2), "notes": truth.notes}
        for path, truth in zip(paths, truths, strict=True)
    ]
    document = {
        "format_version": FORMAT_VERSION,
        "truth": described[0],
        "truths": described,
        "results": [entry for _, entry in rows],
    }
    all_notes = tuple(dict.fromkeys(note for truth in truths for note in truth.notes))
    html = page(", ".join(names), replace(truths[0], notes=all_notes), comparisons, footage)
    with staged(out) as staging:
        (staging / JSON).write_text(json.dumps(document, indent=1, allow_nan=False) + "\n", encoding="utf-8")
        (staging / PAGE).write_text(html, encoding="utf-8")
    for name, notes in [
        *zip(names, (truth.notes for truth in truths), strict=True),
        *((one.name, one.notes) for one in comparisons),
    ]:
        for note in notes:
            _log.warning("%s: %s", name, note)
    lines = [
        f"{one.name}: " + ", ".join(f"{key} {_rounded(one.figures[key])}" for key in _PRINTED if key in one.figures)
        for one in comparisons
    ]
    return [*lines, f"Wrote {out / JSON}", f"Wrote {out / PAGE}"]

"""The verdict on a result, and quality.json."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np

from kinegraph.quality.checks import find_concerns, least_confidence
from kinegraph.quality.series import Series, median
from kinegraph.quality.setup import Setup
from kinegraph_core.body.model import IS_GIRTH, SHAPE_NAMES, Body
from kinegraph_core.body.skeleton import LIMB_JOINTS
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.text import read_text

QUALITY = "quality.json"
FORMAT_VERSION = 1
# A result has failed if the whole pose is doubtful or lost in more than this share of the frames with a person.
_FAILED_SHARE = 0.9

Verdict = Literal["good", "doubtful", "failed"]


@dataclass(frozen=True)
class DoubtfulSpan:
    start: float
    end: float
    kind: str


@dataclass(frozen=True)
class CameraQuality:
    """Each figure is None where the method does not measure it."""

    name: str
    agreement: float | None
    """The median over the take."""
    time_offset_s: float | None
    correction_deg: float | None
    agreement_per_second: tuple[float | None, ...]


@dataclass(frozen=True)
class PersonQuality:
    id: int
    height: float
    segments: dict[str, float]


@dataclass(frozen=True)
class Quality:
    """The contents of quality.json, under the same names. Lengths are in metres and times in seconds."""

    verdict: Verdict
    summary: str
    """The verdict as one line."""
    warnings: tuple[str, ...]
    doubtful_spans: tuple[DoubtfulSpan, ...]
    method: str | None
    frames: int
    coverage: float
    sigma: float | None
    """The median over the frames of the limb joints' mean sigma."""
    least_confidence: float
    """Below this a frame counts as doubtful."""
    floor_height: float | None
    cameras: tuple[CameraQuality, ...]
    people: tuple[PersonQuality, ...]

    def to_json(self) -> str:
        return json.dumps({"format_version": FORMAT_VERSION, **asdict(self)}, indent=1, allow_nan=False) + "\n"


def read_quality(path: Path) -> Quality:
    try:
        document = json.loads(read_text(path, "quality report"))
        if document["format_version"] > FORMAT_VERSION:
            raise KinegraphError(f"{path} is from a newer release. Upgrade kinegraph.")
        return _parsed(document)
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise KinegraphError(f"{path} is damaged. Remove it, or track the take again.") from error


def _parsed(document: dict[str, Any]) -> Quality:
    if document["verdict"] not in get_args(Verdict):
        raise ValueError("unknown verdict")
    cameras = tuple(
        CameraQuality(
            str(one["name"]),
            _rounded(one["agreement"]),
            _rounded(one["time_offset_s"]),
            _rounded(one["correction_deg"]),
            tuple(map(_rounded, one["agreement_per_second"])),
        )
        for one in document["cameras"]
    )
    return Quality(
        document["verdict"],
        str(document["summary"]),
        tuple(map(str, document["warnings"])),
        tuple(
            DoubtfulSpan(float(one["start"]), float(one["end"]), str(one["kind"])) for one in document["doubtful_spans"]
        ),
        document["method"] and str(document["method"]),
        int(document["frames"]),
        float(document["coverage"]),
        _rounded(document["sigma"]),
        float(document["least_confidence"]),
        _rounded(document["floor_height"]),
        cameras,
        tuple(
            PersonQuality(int(one["id"]), float(one["height"]), {k: float(v) for k, v in one["segments"].items()})
            for one in document["people"]
        ),
    )


def assess(series: Series, setup: Setup) -> Quality:
    concerns, tracked = find_concerns(series, setup), series.tracked
    spans = [
        DoubtfulSpan(round(start, 3), round(end, 3), concern.kind)
        for concern in concerns
        for start, end in series.spans(concern.frames)
    ]
    spoilt = np.any([np.zeros_like(tracked), *(one.frames for one in concerns if one.kind != "limb")], axis=0)
    verdict: Verdict = "doubtful" if concerns else "good"
    if not tracked.any() or spoilt.sum() > _FAILED_SHARE * (tracked | spoilt).sum():
        verdict = "failed"
    sigma = median(series.sigmas[:, LIMB_JOINTS].mean(axis=1))
    return Quality(
        verdict,
        _summary(verdict, series, setup, sigma, len(concerns)),
        tuple(concern.text for concern in concerns),
        tuple(sorted(spans, key=lambda span: span.start)),
        setup.method.name if setup.method else None,
        len(tracked),
        round(float(tracked.sum() / max(len(tracked), 1)), 4),
        _rounded(sigma),
        round(least_confidence(setup), 3),
        _rounded(series.rig.floor if series.rig else None),
        tuple(_camera(series, index) for index in range(len(series.cameras))),
        (_person(*series.person),) if series.person else (),
    )


def _summary(verdict: Verdict, series: Series, setup: Setup, sigma: float, warnings: int) -> str:
    if not series.tracked.any():
        return f"Verdict: {verdict}. Nobody was tracked."
    text = f"Verdict: {verdict}. Tracked in {series.tracked.sum()} of {len(series.times)} frames"
    text += f", with a typical sigma of {1000 * sigma:.0f} mm." if np.isfinite(sigma) else "."
    if len(series.cameras) == 1:
        text += " One camera gives the position only roughly" + (
            "." if setup.calibrated else ", and its scale is a guess."
        )
    return text + f" See the {'warning' if warnings == 1 else f'{warnings} warnings'}." * bool(warnings)


def _camera(series: Series, index: int) -> CameraQuality:
    name, agreement, report = series.cameras[index], series.agreement[:, index], series.rig
    if report is None:
        return CameraQuality(name, None, None, None, ())
    seconds = np.split(agreement, np.searchsorted(series.times, np.arange(1, series.times[-1])))
    return CameraQuality(
        name,
        _rounded(median(agreement)),
        _rounded(report.time_offsets[index]),
        _rounded(np.degrees(report.corrections[index])),
        tuple(_rounded(median(own)) for own in seconds),
    )


def _person(person: int, body: Body) -> PersonQuality:
    lengths = {name: round(body[name], 4) for name, girth in zip(SHAPE_NAMES, IS_GIRTH, strict=True) if not girth}
    return PersonQuality(person, round(body.height, 4), lengths)


def _rounded(value: float | None) -> float | None:
    return round(float(value), 4) if value is not None and np.isfinite(float(value)) else None

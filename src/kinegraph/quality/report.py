"""The verdict on a result, and quality.json."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np

from kinegraph.quality.checks import Concern, find_concerns
from kinegraph.quality.hands import hand_concerns
from kinegraph.quality.presence import Presence, frames_by_person
from kinegraph.quality.series import Series, median
from kinegraph.quality.setup import Setup
from kinegraph_core.body.model import IS_GIRTH, SHAPE_NAMES, Body
from kinegraph_core.body.skeleton import LIMB_JOINTS
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.text import read_text
from kinegraph_core.frames import Skeletons
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.registry import least_confidence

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
    verdict: Verdict | None = None
    """On this person's own frames; None in a report that does not judge each person."""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class OtherPerson:
    """Somebody who was followed only to keep them out of the others' fits."""

    id: int
    spans: tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class MainPersonSpan:
    id: int
    start: float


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
    """Those who have poses in the results. The first main person comes first."""
    others: tuple[OtherPerson, ...] = ()
    main_person: tuple[MainPersonSpan, ...] = ()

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
            PersonQuality(
                int(one["id"]),
                float(one["height"]),
                {name: float(length) for name, length in one["segments"].items()},
                one.get("verdict"),
                tuple(map(str, one.get("warnings", ()))),
            )
            for one in document["people"]
        ),
        tuple(
            OtherPerson(int(one["id"]), tuple((float(start), float(end)) for start, end in one["spans"]))
            for one in document.get("others", ())
        ),
        tuple(MainPersonSpan(int(one["id"]), float(one["start"])) for one in document.get("main_person", ())),
    )


def assess_people(results: Sequence[Skeletons], rig: Rig, setup: Setup, *, origin: int | None = None) -> Quality:
    """The verdict on the main person, with an entry for everybody. `results` are those of all frame sets."""
    stamps, presence, people = [one.stamp for one in results], Presence.of(results), frames_by_person(results)
    series = Series.of([one.main for one in results if one.main], stamps, rig, origin)
    concerns = [*find_concerns(series, setup), *presence.concerns(series)]
    if setup.pointer and not presence.mains and (people or presence.unreported):
        text = (
            f"--main {setup.pointer} points at nobody in the whole {series.duration:.1f} s, so joints.csv is empty. "
            "Give a place where the person stands or a pixel on them, or leave it out."
        )
        concerns = [Concern("nobody", text, ~series.tracked), *presence.concerns(series)]
    quality, mains = _judged(series, setup, concerns), [person for _, person in presence.mains]
    entries = []
    for person in sorted(people, key=lambda person: [person] != mains[:1]):
        own = quality if mains == [person] else assess(Series.of(people[person], stamps, rig, origin), setup)
        entries.append(replace(own.people[0], verdict=own.verdict, warnings=own.warnings))
    others = tuple(
        OtherPerson(person, tuple((round(start, 3), round(end, 3)) for start, end in series.spans(rows)))
        for person, rows in presence.unreported.items()
    )
    summary = quality.summary if mains or not (people or others) else f"Verdict: {quality.verdict}. No main person."
    if rest := [f"{one.id} ({one.verdict})" for one in entries if one.id not in mains]:
        summary += f" Also tracked: person {', '.join(rest)}."
    if left_out := [str(one.id) for one in others if one.id not in people]:
        summary += f" Also in view: person {', '.join(left_out)}; --people all writes everybody."
    spans = tuple(MainPersonSpan(person, round(float(series.times[row]), 3)) for row, person in presence.mains)
    return replace(quality, summary=summary, people=tuple(entries), others=others, main_person=spans)


def assess(series: Series, setup: Setup) -> Quality:
    """The verdict on one person."""
    return _judged(series, setup, find_concerns(series, setup))


def _judged(series: Series, setup: Setup, concerns: Sequence[Concern]) -> Quality:
    tracked, concerns = series.tracked, [*concerns, *hand_concerns(series.hands, len(series.times))]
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
        round(least_confidence(setup.method), 3),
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
    seconds = np.split(agreement, np.searchsorted(series.times, np.arange(series.times[0] + 1, series.times[-1])))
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

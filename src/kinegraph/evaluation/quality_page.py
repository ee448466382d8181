"""What results say about their own quality, as one HTML page with no script and nothing to fetch."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import numpy as np

from kinegraph.evaluation.page import document
from kinegraph.evaluation.style import style_sheet
from kinegraph.quality.checks import LIMBS
from kinegraph.quality.report import Quality
from kinegraph.quality.series import Series, median
from kinegraph_core.body.skeleton import JOINT_INDEX, JOINT_NAMES, LIMB_JOINTS
from viz.charts import Line, line_chart

_PARTS = {**LIMBS, "trunk": [JOINT_INDEX["pelvis"], JOINT_INDEX["chest"]]}
_COLOURS = 8
_STYLE = """
section > h2 { overflow-wrap: anywhere }
.verdict { border-left: 6px solid var(--own); margin-bottom: 14px; overflow-wrap: anywhere }
.verdict h3 { font-size: 17px }
.good { --own: #009e73 } .doubtful { --own: #e69f00 } .failed { --own: #d55e00 }
.legend b { font-weight: 400; margin-right: 12px; border-bottom: 3px solid var(--own); overflow-wrap: anywhere }
.card th { overflow-wrap: anywhere }
"""


@dataclass(frozen=True, eq=False)
class Assessed:
    name: str
    series: Series
    quality: Quality


def quality_page(results: Sequence[Assessed]) -> str:
    title = "Quality of " + (escape(results[0].name) if len(results) == 1 else f"{len(results)} results")
    sections = "".join(
        f"<section>{f'<h2>{escape(one.name)}</h2>' * (len(results) > 1)}{_verdict(one.quality)}"
        f'<div class="cards">{_over_time(one)}{_cameras(one.quality)}{_joints(one.series)}{_people(one.quality)}</div>'
        "</section>"
        for one in results
    )
    body = f"""<header><p class="brand">kinegraph evaluation</p><h1>{title}</h1>
<p>There is no truth to compare with, so these are the tracker's own estimates. Doubtful times are shaded.</p></header>
<main>{sections}</main>"""
    return document(title, style_sheet(_COLOURS) + _STYLE, body)


def _card(title: str, unit: str, meaning: str, body: str) -> str:
    return f'<div class="card"><h3>{title} <span>{unit}</span></h3><p>{meaning}</p>{body}</div>'


def _verdict(quality: Quality) -> str:
    warnings = "".join(f"<li>{escape(warning)}</li>" for warning in quality.warnings)
    listed = f'<ul class="notes">{warnings}</ul>' * bool(warnings)
    return f'<div class="card verdict {quality.verdict}"><h3>{escape(quality.summary)}</h3>{listed}</div>'


def _over_time(one: Assessed) -> str:
    series, times = one.series, one.series.times
    span, bands = (times[0], times[-1] + series.step), [(own.start, own.end) for own in one.quality.doubtful_spans]

    def chart(title: str, unit: str, meaning: str, lines: Sequence[tuple[str, Line]]) -> str:
        legend = " ".join(f'<b class="{line.css_class}">{escape(name)}</b>' for name, line in lines if name)
        plot = line_chart([line for _, line in lines], span, f"{title} over time", bands)
        return _card(title, unit, meaning, f'<p class="legend">{legend or "&nbsp;"}</p>{plot}')

    meaning = f"Doubtful below {one.quality.least_confidence:.2g}; a gap is a time with no pose"
    cards = [chart("Confidence", "", meaning, [("", Line("r0", times, series.confidence))])]
    if np.isfinite(series.sigmas).any():
        lines = [
            (part, Line(f"r{n}", times, 1000 * series.sigmas[:, joints].mean(axis=1)))
            for n, (part, joints) in enumerate(_PARTS.items())
        ]
        cards.append(chart("Sigma", "mm", "The RMS distance by which each part may be off", lines))
    lines = []
    for n, camera in enumerate(one.quality.cameras):
        if values := camera.agreement_per_second:
            # Each value holds for its whole second.
            edges = np.minimum(np.arange(len(values) + 1.0), span[1]).repeat(2)[1:-1]
            lines.append((camera.name, Line(f"r{n % _COLOURS}", edges, 100 * np.array(values, float).repeat(2))))
    if lines:
        cards.append(chart("Agreement", "%", "The share of each camera's evidence that the body explains", lines))
    return "".join(cards)


def _number(value: float | None, scale: float, digits: int = 0) -> str:
    return "\N{EN DASH}" if value is None or not np.isfinite(value) else f"{scale * value:z.{digits}f}"


def _table(titles: Sequence[str], rows: Sequence[tuple[str, str]], css_class: str = "") -> str:
    """Each row is a name as plain text, and its cells as HTML."""
    head = "".join(f'<th scope="col">{title}</th>' for title in ("", *titles))
    body = "".join(f'<tr><th scope="row">{escape(name)}</th>{cells}</tr>' for name, cells in rows)
    return f'<div class="scroll"><table class="{css_class}"><thead><tr>{head}</tr></thead>{body}</table></div>'


def _cameras(quality: Quality) -> str:
    if all(camera.agreement is None for camera in quality.cameras):
        return ""
    rows = [
        (
            one.name,
            f"<td>{_number(one.agreement, 100)}</td><td>{_number(one.time_offset_s, 1000, 1)}</td>"
            f"<td>{_number(one.correction_deg, 1, 2)}</td>",
        )
        for one in quality.cameras
    ]
    floor = "" if quality.floor_height is None else f". The floor lies at z = {_number(quality.floor_height, 1, 3)} m"
    table = _table(("Agreement, %", "Time offset, ms", "Correction, degrees"), rows)
    return _card("Cameras", "", f"As measured from the tracked body{floor}", table)


def _joints(series: Series) -> str:
    sigmas = series.sigmas[np.isfinite(series.sigmas).all(axis=1)][:, LIMB_JOINTS]
    if not len(sigmas):
        return ""
    figures = np.array([[median(own), np.percentile(own, 95)] for own in sigmas.T])
    largest, rows = max(figures.max(), 1e-3), []
    for n in np.arange(len(LIMB_JOINTS)).reshape(2, -1).T.ravel():
        cells = "".join(f'<td class="r0" style="--share:{v / largest:.0%}">{_number(v, 1000)}</td>' for v in figures[n])
        rows.append((JOINT_NAMES[LIMB_JOINTS[n]].replace("_", " ").capitalize(), cells))
    return _card("Sigma per joint", "mm", "Over all tracked frames", _table(("Median", "95%"), rows, "bars"))


def _people(quality: Quality) -> str:
    if not quality.people:
        return ""
    lengths = [{"height": person.height, **person.segments} for person in quality.people]
    rows = [
        (name.replace("_", " ").capitalize(), "".join(f"<td>{_number(own.get(name), 1000)}</td>" for own in lengths))
        for name in lengths[0]
    ]
    table = _table([f"Person {person.id}" for person in quality.people], rows, "bars")
    return _card("Body", "mm", "A wrong height points to a wrong scale, or to clutter taken for the body", table)

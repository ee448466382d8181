"""The evaluation as one HTML page, with no script and nothing to fetch."""

from collections.abc import Sequence
from html import escape

import numpy as np

from kinegraph.evaluation.comparison import Comparison
from kinegraph.evaluation.drawings import TakeFootage, drawings
from kinegraph.evaluation.style import style_sheet
from kinegraph.evaluation.trajectory import JOINTS, Trajectory
from kinegraph.quality.series import runs
from viz.charts import Line, line_chart

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
# Each figure's title, unit and meaning. Of those in percent more is better, and of the others less.
_FIGURES = {
    "absolute_mm": ("Position", "mm", "Mean distance from the true joint"),
    "worst_frames_mm": ("Position, worst frames", "mm", "95th percentile of the frames' means"),
    "relative_mm": ("Position from the hips", "mm", "With the middle of the hips in its true place"),
    "aligned_mm": ("Pose alone", "mm", "With each frame turned, scaled and shifted onto the truth"),
    "limb_deg": ("Limb direction", "degrees", "Angle of upper arms, forearms, thighs and shins from the true ones"),
    "flexion_deg": ("Elbow and knee angle", "degrees", "Error of the angle between a limb's two bones"),
    "heading_deg": ("Heading", "degrees", "Angle of the line between the hips, seen from above"),
    "heading_within_10": ("Heading within 10°", "%", ""),
    "heading_within_20": ("Heading within 20°", "%", ""),
    "heading_within_30": ("Heading within 30°", "%", ""),
    "jitter_m_s2": ("Jitter", "m/s²", "Acceleration of the joints' errors"),
    "foot_slide_mm_s": ("Foot sliding", "mm/s", "Excess speed of an ankle while the true one is planted"),
    "coverage": ("Coverage", "%", "True frames that have an estimate"),
    "lost_frames": ("Lost frames", "", "Frames at the result's own rate that have no pose"),
    "longest_loss_s": ("Longest loss", "s", ""),
    "delay_ms": ("Delay", "ms", "From a frame's stamp until the bag received its pose"),
    "delay_95_ms": ("Delay, worst frames", "ms", "95th percentile; the row above is the median"),
}
_OVER_TIME = ("absolute_mm", "aligned_mm", "limb_deg", "heading_deg", "jitter_m_s2", "foot_slide_mm_s")
_PER_JOINT = ("absolute_mm", "relative_mm", "aligned_mm", "jitter_m_s2", "limb_deg", "flexion_deg")
_NONE = "\N{EN DASH}"

Results = Sequence[Comparison]


def _number(value: float, unit: str) -> str:
    if not np.isfinite(value):
        return _NONE
    digits = {"": 0, "s": 2}.get(unit, 1)
    return f"{100 * value if unit == '%' else value:.{digits}f}"


def _card(key: str, body: str) -> str:
    title, unit, meaning = _FIGURES[key]
    return f'<div class="card"><h3>{title} <span>{unit}</span></h3><p>{meaning}</p>{body}</div>'


def _table(results: Results, rows: Sequence[str], css_class: str) -> str:
    names = "".join(f'<th class="r{i}" scope="col">{escape(one.name)}</th>' for i, one in enumerate(results))
    return (
        f'<div class="scroll"><table class="{css_class}" style="min-width:{9 + 5 * len(results)}em">'
        f"<thead><tr><th></th>{names}</tr></thead><tbody>{''.join(rows)}</tbody></table></div>"
    )


def _summary(results: Results) -> str:
    rows = []
    for key, (title, unit, meaning) in _FIGURES.items():
        values = np.array([one.figures.get(key, np.nan) for one in results])
        if np.isnan(values).all():
            continue
        texts = [_number(value, unit) for value in values]
        best = texts[np.nanargmax(values) if unit == "%" else np.nanargmin(values)]
        differ = len(set(texts) - {_NONE}) > 1
        cells = "".join(
            f'<td class="r{i}{" best" * (differ and text == best)}">{text}</td>' for i, text in enumerate(texts)
        )
        label = f"{title}, {unit}" if unit else title
        rows.append(f'<tr><th scope="row" title="{key}">{label}<small>{meaning}</small></th>{cells}</tr>')
    return _table(results, rows, "summary")


def _losses(results: Results, span: tuple[float, float]) -> str:
    strips, length = [], span[1] - span[0]
    for index, one in enumerate(results):
        lost = [(one.own_times[run.start], one.own_times[run.stop - 1] + one.result.step) for run in runs(one.lost)]
        marks = "".join(
            f"M{1000 * (start - span[0]) / length:.1f},0h{max(1000 * (end - start) / length, 2):.1f}v1H"
            f"{1000 * (start - span[0]) / length:.1f}z"
            for start, end in lost
        )
        strips.append(
            f'<div class="strip r{index}">{escape(one.name)} <small>{one.figures["lost_frames"]} of '
            f'{one.figures["frames"]}</small><svg viewBox="0 0 1000 1" preserveAspectRatio="none">'
            f'<path d="{marks}"/></svg></div>'
        )
    return "".join(strips)


def _over_time(results: Results) -> str:
    span = min(one.truth.times[0] for one in results), max(one.truth.times[-1] for one in results)
    cards = []
    for key in _OVER_TIME:
        lines = []
        for index, one in enumerate(results):
            if key in one.figures:
                # Where the truth is the faster, its frames between two of the result's are no break in the line.
                near = np.isfinite(one.result.nearest(one.truth.times, 0.6 * one.result.step)).all(axis=(1, 2))
                rows = ~near | np.isfinite(one.estimate).all(axis=(1, 2))
                lines.append(Line(f"r{index}", one.truth.times[rows], one.measures[key].over_time[rows]))
        if lines:
            cards.append(_card(key, line_chart(lines, span, f"{_FIGURES[key][0]} over time")))
    cards.append(_card("lost_frames", _losses(results, span)))
    if delays := [
        Line(f"r{index}", one.result.times, 1000 * one.result.delays)
        for index, one in enumerate(results)
        if one.result.delays is not None
    ]:
        cards.append(_card("delay_ms", line_chart(delays, span, "Delay over time")))
    return "".join(cards)


def _per_joint(results: Results) -> str:
    cards = []
    for key in _PER_JOINT:
        parts, values = results[0].measures[key].parts, np.array([one.measures[key].per_part for one in results])
        if np.isnan(values).all():
            continue
        shares, rows, half = np.nan_to_num(values / max(np.nanmax(values), 0.1)), [], len(parts) // 2
        for part in (side + index for index in range(half) for side in (0, half)):
            cells = "".join(
                f'<td class="r{i}" style="--share:{shares[i, part]:.0%}">{_number(values[i, part], "mm")}</td>'
                for i in range(len(results))
            )
            rows.append(f'<tr><th scope="row">{parts[part].replace("_", " ").capitalize()}</th>{cells}</tr>')
        cards.append(_card(key, _table(results, rows, "bars")))
    return "".join(cards)


def _worst(results: Results, footage: TakeFootage | None) -> str:
    chosen = [(index, one, row) for index, one in enumerate(results) for row in one.worst_frames()]
    moments = [(one.truth.times[row], np.array([one.truth.points[row], one.estimate[row]])) for _, one, row in chosen]
    filmed = footage.overlays(moments) if footage else [[] for _ in moments]
    blocks: dict[int, str] = {}
    for (index, one, row), (time, pair), overlays in zip(chosen, moments, filmed, strict=True):
        errors = one.measures["absolute_mm"].values[row]
        blocks[index] = blocks.get(index, "") + (
            f"<div><p><b>{errors.mean():.0f} mm at {time:.2f} s</b>; {JOINTS[errors.argmax()].replace('_', ' ')} "
            f'{errors.max():.0f} mm</p><div class="views">{"".join(overlays + drawings(pair))}</div></div>'
        )
    return "".join(
        f'<div class="card worst r{i}"><h3>{escape(results[i].name)}</h3><div class="moments">{block}</div></div>'
        for i, block in blocks.items()
    )


def page(truth_name: str, truth: Trajectory, results: Results, footage: TakeFootage | None = None) -> str:
    keys = "".join(
        f'<label class="key{i}"><input type="checkbox" checked>{escape(one.name)}</label>'
        for i, one in enumerate(results)
    )
    notes = "".join(
        f"<li><b>{escape(name)}:</b> {escape(' '.join(notes))}</li>"
        for name, notes in [("Truth", truth.notes), *((one.name, one.notes) for one in results)]
        if notes
    )
    subject = escape(results[0].name) if len(results) == 1 else f"{len(results)} results"
    title = f"{subject} against {escape(truth_name)}"
    body = f"""<header><p class="brand">kinegraph evaluation</p><h1>{title}</h1>
<p>The truth has {len(truth.times):,} frames at {truth.rate:.4g} a second, over {np.ptp(truth.times):.1f} s.
Shoulders, elbows, wrists, hips, knees and ankles are compared.</p></header>
<nav aria-label="Results to show">{keys}</nav>
<main><div class="card">{_summary(results)}{f'<ul class="notes">{notes}</ul>' * bool(notes)}</div>
<h2>Over time</h2><div class="cards">{_over_time(results)}</div>
<h2>Per joint</h2><div class="cards">{_per_joint(results)}</div>
<h2>Worst frames</h2>
<p>The estimate is in colour, and the truth broad and grey{", or white over the footage" * bool(footage)}.
Left joints are filled, and right ones hollow.</p>
{_worst(results, footage)}</main>"""
    return document(title, style_sheet(len(results)), body)


def document(title: str, style: str, body: str) -> str:
    """A whole page. The title and the body are HTML, in which the caller has escaped the user's text."""
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">
<title>{title}</title><style>{style}</style></head>
<body>{body}</body></html>
"""

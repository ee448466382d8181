"""Charts as HTML and SVG that fit any width. Labels are HTML, so that they keep their size when the plot shrinks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import numpy as np

from kinegraph_core.arrays import Floats

# A plot has this many units each way. A longer line keeps only its lowest and highest value in each column.
_SIZE = 1000

STYLE = """
.chart { position: relative; height: 170px; margin: 14px 12px 40px 40px; font-size: 12px; color: var(--muted) }
.chart svg { width: 100%; height: 100%; overflow: visible; display: block }
.chart path { fill: none; vector-effect: non-scaling-stroke; stroke: var(--own); stroke-width: 1.7;
  stroke-linejoin: round; stroke-linecap: round }
.chart path.grid { stroke: var(--line); stroke-width: 1 }
.chart path.band { stroke: none; fill: #d55e00; opacity: .16 }
.chart span { position: absolute; white-space: nowrap }
.chart .y { right: calc(100% + 7px); transform: translateY(50%) }
.chart .x { top: calc(100% + 4px); transform: translateX(-50%) }
.chart .axis { top: calc(100% + 20px); right: 0 }
"""


@dataclass(frozen=True, eq=False)
class Line:
    css_class: str
    """Sets the colour `--own`."""
    times: Floats
    values: Floats
    """NaN breaks the line."""


def _tick_step(span: float, most: int) -> float:
    power = 10.0 ** math.floor(math.log10(span / most))
    return next(factor * power for factor in (1, 2, 5, 10) if span / (factor * power) <= most)


def _path(x: Floats, y: Floats) -> str:
    if len(x) > 2 * _SIZE:
        starts = np.unique(x.astype(int), return_index=True)[1]
        x, y = x[starts].repeat(2), np.column_stack([np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)]).ravel()
    known = np.isfinite(y)
    opens = known & ~np.append(False, known[:-1])
    # A move draws nothing, so a lone value gets a line of no length, which shows as a dot.
    return "".join(
        f"M{a:.1f},{b:.0f}h0" if first else f"L{a:.1f},{b:.0f}"
        for a, b, first in zip(x[known], y[known], opens[known], strict=True)
    )


def line_chart(
    lines: Sequence[Line], span: tuple[float, float], label: str, bands: Sequence[tuple[float, float]] = ()
) -> str:
    """Values over the seconds of `span`, on an axis that includes zero. The seconds of `bands` are shaded."""
    start, end = span
    shown = [(line, (line.times >= start) & (line.times <= end)) for line in lines]
    values = np.concatenate([[0.0], *(line.values[rows] for line, rows in shown)])
    low, high = np.nanmin(values), max(np.nanmax(values), 0.1)
    step, time_step = _tick_step(high - low, 5), _tick_step(end - start, 7)
    levels = step * np.arange(math.floor(low / step), math.ceil(high / step) + 1)
    low, high = levels[0], levels[-1]
    grid = "".join(f"M0,{y:.0f}H{_SIZE}" for y in np.linspace(0, _SIZE, len(levels)))
    paths = [f'<path class="grid" d="{grid}"/>']
    if bands:
        edges = _SIZE * np.clip((np.array(bands) - start) / (end - start), 0, 1)
        shaded = "".join(f"M{left:.1f},0H{right:.1f}V{_SIZE}H{left:.1f}z" for left, right in edges)
        paths.append(f'<path class="band" d="{shaded}"/>')
    for line, rows in shown:
        x, y = (line.times[rows] - start) / (end - start), (high - line.values[rows]) / (high - low)
        paths.append(f'<path class="{escape(line.css_class)}" d="{_path(_SIZE * x, _SIZE * y)}"/>')
    labels = [f'<span class="y" style="bottom:{(y - low) / (high - low):.1%}">{y:g}</span>' for y in levels]
    for time in time_step * np.arange(math.ceil(start / time_step), math.floor(end / time_step) + 1):
        labels.append(f'<span class="x" style="left:{(time - start) / (end - start):.1%}">{time:.10g}</span>')
    return (
        f'<div class="chart"><svg viewBox="0 0 {_SIZE} {_SIZE}" preserveAspectRatio="none" role="img" '
        f'aria-label="{escape(label)}">{"".join(paths)}</svg>{"".join(labels)}<span class="axis">seconds</span></div>'
    )

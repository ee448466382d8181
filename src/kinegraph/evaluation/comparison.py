"""One result beside the truth: brought onto one clock and into one world, and measured."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from kinegraph.evaluation.errors import Metric, measure, summarize
from kinegraph.evaluation.registration import find_offset, rigid_motion
from kinegraph.evaluation.trajectory import NEAR, Trajectory
from kinegraph.quality.series import runs
from kinegraph_core.arrays import Bools, Floats
from kinegraph_core.errors import KinegraphError

WORST_FRAMES = 3
# Seconds between the worst frames that are shown, so that they are not all of one mistake.
_WORST_APART = 0.5
# A result is probably in another world if one rigid motion removes this share of an error of more than so many mm.
_OTHER_WORLD_SHARE, _OTHER_WORLD_MM = 0.6, 200
# Every true frame has its own estimate if the rate of the result is a multiple of the true one, to within this.
_SAME_RATE = 0.02


@dataclass(frozen=True)
class Matching:
    """How the truth is brought to a result. By default it is used as it is."""

    align: str = "none"
    offset: float | None = None
    find_offset: bool = False
    resample: bool = False


@dataclass(frozen=True, eq=False)
class Comparison:
    """Times are on the result's clock, and points in its world."""

    name: str
    result: Trajectory
    truth: Trajectory
    estimate: Floats
    """The result at the truth's times."""
    measures: dict[str, Metric]
    figures: dict[str, float]
    own_times: Floats
    """Of the frames that the result has or should have, as long as the truth lasts."""
    lost: Bools
    """Which of those have no pose although the truth has one."""
    offset: float
    motion: tuple[Floats, Floats] | None
    """The rotation and shift that were applied to the truth."""
    notes: tuple[str, ...]

    def worst_frames(self) -> list[int]:
        errors = np.nan_to_num(self.measures["absolute_mm"].over_time, nan=-1)
        rows: list[int] = []
        while len(rows) < WORST_FRAMES and errors.max() >= 0:
            rows.append(int(errors.argmax()))
            errors[np.abs(self.truth.times - self.truth.times[rows[-1]]) < _WORST_APART] = -1
        return rows


def _own_times(result: Trajectory, truth: Trajectory) -> Floats:
    """The result's frames, with those that it skips, and continued at its rate to both ends of the truth."""
    step, times = 1 / result.rate, result.times_with_gaps_filled()
    start, end = truth.times[0] - step / 4, truth.times[-1] + step / 4
    before, after = np.arange(times[0] - step, start, -step)[::-1], np.arange(times[-1] + step, end, step)
    times = np.concatenate([before, times, after])
    return times[(times >= start) & (times <= end)]


def _offset(name: str, result: Trajectory, truth: Trajectory, matching: Matching) -> float:
    offset = matching.offset or 0.0
    if matching.find_offset and result.complete.any():
        if (found := find_offset(result, truth)) is None:
            raise KinegraphError(f"{name} has too few poses to find its time offset. Give --time-offset in seconds.")
        offset = found
    start, end = truth.times[[0, -1]] + offset
    if min(end, result.times[-1]) - max(start, result.times[0]) <= 0:
        raise KinegraphError(
            f"{name} runs from {result.times[0]:.2f} to {result.times[-1]:.2f} s, and the truth from {start:.2f} to "
            f"{end:.2f} s. Give --time-offset in seconds, or `auto`."
        )
    return offset


def _live_figures(result: Trajectory, lost: Bools, expected: int) -> dict[str, float]:
    figures = {
        "frames": expected,
        "lost_frames": int(lost.sum()),
        "longest_loss_s": float(max((run.stop - run.start for run in runs(lost)), default=0) * result.step),
    }
    if result.delays is not None and len(delays := 1000 * result.delays[np.isfinite(result.delays)]):
        figures |= {"delay_ms": np.median(delays), "delay_95_ms": np.percentile(delays, 95)}
    return figures


def compare(name: str, result: Trajectory, truth: Trajectory, matching: Matching) -> Comparison:
    notes = list(result.notes)
    offset = _offset(name, result, truth, matching)
    truth = replace(truth, times=truth.times + offset)
    own_times = _own_times(result, truth)
    if matching.find_offset or matching.offset is not None:
        notes.append(f"{offset:+.3f} s {'were found and ' * matching.find_offset}added to the truth's times.")
    if (matching.resample or matching.find_offset or matching.offset is not None) and len(own_times) > 1:
        truth = Trajectory(own_times, truth.interpolated(own_times))
        notes.append(f"The truth is interpolated at the result's {result.rate:.4g} frames a second.")
    elif abs(result.rate / truth.rate - max(round(result.rate / truth.rate), 1)) > _SAME_RATE:
        notes.append(
            f"It has {result.rate:.4g} frames a second and the truth {truth.rate:.4g}, which distorts "
            "coverage, jitter and foot sliding. Pass --resample to compare at the result's rate."
        )
    estimate = result.nearest(truth.times, NEAR * truth.step)
    both, motion = truth.complete & np.isfinite(estimate).all(axis=(1, 2)), None
    if both.any():
        rotation, shift = rigid_motion(truth.points[both], estimate[both], level=matching.align == "level")
        moved = truth.points @ rotation.T + shift
        before, after = (1000 * np.linalg.norm((p - estimate)[both], axis=-1).mean() for p in (truth.points, moved))
        if matching.align != "none":
            distance = np.linalg.norm((moved - truth.points)[both].mean(axis=(0, 1)))
            turn = np.degrees(Rotation.from_matrix(rotation).magnitude())
            notes.append(f"The truth is turned by {turn:.1f} degrees and moved by {distance:.3f} m to fit it.")
            truth, motion = replace(truth, points=moved), (rotation, shift)
        elif before > _OTHER_WORLD_MM and after < (1 - _OTHER_WORLD_SHARE) * before:
            notes.append(f"The truth may be in another world frame: --align rigid would leave {after:.0f} mm.")
    else:
        notes.append("It has no pose at any time of the truth.")

    expected = np.isfinite(truth.nearest(own_times, NEAR * max(truth.step, result.step))).all(axis=(1, 2))
    lost = np.asarray(expected & ~np.isfinite(result.nearest(own_times, result.step / 4)).all(axis=(1, 2)))
    measures = measure(estimate, truth.points, truth.step)
    figures = summarize(measures, int(truth.complete.sum())) | _live_figures(result, lost, int(expected.sum()))
    return Comparison(name, result, truth, estimate, measures, figures, own_times, lost, offset, motion, tuple(notes))

"""A node's rate, delay and losses, for /diagnostics."""

import math
import statistics
import time
from collections.abc import Sequence

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from kinegraph_core.body.hands import SIDES, Hands
from kinegraph_core.frames import NANOSECONDS, Estimates, PoseEstimate, RigReport
from kinegraph_core.geometry.plausibility import world_faults

# Seconds without a frame, for a node that has had some.
_STARVED_AFTER = 1.0
UNTRACKED_PERSON = "somebody in view, not tracked"
"""A state, and a warning: a robot must not take the room for empty."""
SMALL_HANDS = "a hand is too small to measure: move closer, or raise the resolution"


def rig_details(cameras: Sequence[str], report: RigReport) -> dict[str, str]:
    """What the tracked body shows of each camera, for `Meter.details`. A value that is not known is empty."""
    details = {"floor_m": "" if report.floor is None else f"{report.floor:.3f}"}
    for index, name in enumerate(cameras):
        agreement = report.agreement[index]
        details[f"{name}/agreement"] = "" if math.isnan(agreement) else f"{agreement:.2f}"
        details[f"{name}/time_offset_ms"] = f"{1000 * report.time_offsets[index]:.1f}"
        details[f"{name}/correction_deg"] = f"{math.degrees(report.corrections[index]):.2f}"
    return details


def rig_trouble(video_faults: Sequence[str], main: PoseEstimate | None, *, height_given: bool) -> str | None:
    """The warnings of `track` on the videos, the scale and the floor, for `Meter.trouble`."""
    faults = list(video_faults)
    # The floor is known only once the body has been seen well from two sides.
    if not faults and main and main.rig and main.rig.floor is not None:
        faults += world_faults(None if height_given else main.body.height, main.rig.floor).values()
    return " ".join(faults) or None


def hand_details(hands: Hands) -> dict[str, str]:
    """Whether each hand is measured, for `Meter.details`."""
    return {
        f"{side}_hand": "measured" if not math.isnan(grip) else "too small" if small else "not found"
        for side, grip, small in zip(SIDES, hands.grips, hands.too_small, strict=True)
    }


def people_details(estimates: Estimates, main: int | None) -> dict[str, str]:
    """Who is in view, for `Meter.details`. `main` is the main person, in view or not."""
    return {
        "people": str(len(estimates.entries)),
        "main_person": "" if main is None else str(main),
        "reported_ids": ",".join(str(one.person) for one in estimates.entries),
        "followed_ids": ",".join(map(str, estimates.unreported)),
        "untracked": str(estimates.untracked),
    }


class Meter:
    """Counts what a node handles, and reports on the time since its last report, from any one thread."""

    def __init__(self) -> None:
        self.state = "preparing"
        self.frames = self.lost = self.rejected = 0
        self.trouble: str | None = None
        """A lasting condition to warn of."""
        self.details: dict[str, str] = {}
        self._delays: list[int] = []
        self._since, self._faults, self._counted_at = time.monotonic(), 0, 0.0

    def count(self, stamp: int, now: int) -> None:
        """Note a frame set that was just finished. `now` is 0 until a simulated clock has been heard."""
        self.frames += 1
        if now:
            self._delays.append(now - stamp)
        self._counted_at = time.monotonic()

    def report(self, name: str, *, paused: bool = False) -> DiagnosticStatus:
        """`paused` says that the clock stands still, so that no input is to be expected."""
        now, faults = time.monotonic(), self.lost + self.rejected
        delays, self._delays = self._delays, []
        state, trouble = self.state, self.trouble
        if paused and state not in ("preparing", "finished"):
            state = "paused"
        elif now - self._counted_at > _STARVED_AFTER and self.frames and state != "finished":
            state, trouble = "starved", trouble or "no frames"
        elif state == UNTRACKED_PERSON:
            trouble = trouble or state
        values = {
            "state": state,
            "rate_hz": f"{len(delays) / (now - self._since):.1f}",
            "delay_ms": f"{statistics.median(delays) / NANOSECONDS * 1e3:.1f}" if delays else "",
            "frames": str(self.frames),
            "lost": str(self.lost),
            "rejected": str(self.rejected),
            **self.details,
        }
        healthy = faults == self._faults and not trouble
        self._since, self._faults = now, faults
        return DiagnosticStatus(
            level=DiagnosticStatus.OK if healthy else DiagnosticStatus.WARN,
            name=name,
            message=state if healthy else trouble or "losing frames",
            hardware_id="kinegraph",
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )

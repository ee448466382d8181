"""A node's rate, delay and losses, for /diagnostics."""

import statistics
import time

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from kinegraph_core.frames import NANOSECONDS


class Meter:
    """Counts what a node handles, and reports on the time since its last report."""

    def __init__(self) -> None:
        self.state = "waiting"
        self.frames = self.lost = self.rejected = 0
        self.trouble: str | None = None
        """A lasting condition to warn of."""
        self.details: dict[str, str] = {}
        self._delays: list[int] = []
        self._since, self._faults = time.monotonic(), 0

    def count(self, delay: int) -> None:
        """Note a frame set that was finished this many nanoseconds after its stamp."""
        self.frames += 1
        self._delays.append(delay)

    def report(self, name: str) -> DiagnosticStatus:
        now, faults = time.monotonic(), self.lost + self.rejected
        values = {
            "state": self.state,
            "rate_hz": f"{len(self._delays) / (now - self._since):.1f}",
            "delay_ms": f"{statistics.median(self._delays) / NANOSECONDS * 1e3:.1f}" if self._delays else "",
            "frames": str(self.frames),
            "lost": str(self.lost),
            "rejected": str(self.rejected),
            **self.details,
        }
        healthy = faults == self._faults and not self.trouble
        self._delays, self._since, self._faults = [], now, faults
        return DiagnosticStatus(
            level=DiagnosticStatus.OK if healthy else DiagnosticStatus.WARN,
            name=name,
            message=self.state if healthy else self.trouble or "losing frames",
            hardware_id="kinegraph",
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )

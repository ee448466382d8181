import numpy as np
import pytest

from camera_sync.multihost.clock import HostClock

MILLISECOND = 1_000_000


@pytest.mark.parametrize("errors", [(400, -90_000), (-30, 250), (0, 20)])
def test_the_offset_is_found_through_queues_and_follows_a_clock_that_is_set(errors):
    clock, rng, now = HostClock(), np.random.default_rng(0), 10**6
    for error in errors:
        for _ in range(60):
            now += 33
            down, up = 2 + rng.exponential(15, 2)
            clock.note(*(round(t * MILLISECOND) for t in (now, now + down + error, now + 70 + error, now + 70 + up)))
        assert clock.offset / MILLISECOND == pytest.approx(-error, abs=2)

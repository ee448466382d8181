import logging
import time

from kinegraph_core.runtime import progress


def test_a_long_wait_says_whom_it_is_for_and_does_not_repeat_at_once(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger(progress.__name__), "propagate", True)
    caplog.set_level(logging.INFO, progress.__name__)
    short, long = progress.WaitNotice("viz"), progress.WaitNotice("camera_sync", after=0.01)
    for _ in range(4):
        short.waiting_for("a publisher")
        long.waiting_for("recorder")
        time.sleep(0.02)
    assert caplog.messages == ["camera_sync is waiting for recorder."]

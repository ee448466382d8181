import numpy as np
import pytest

from camera_sync.sources.frame_queue import CameraFrame
from camera_sync.sync.clocks import HeaderClocks, StampOutlierFilter, StreamClock
from camera_sync.sync.grouping import Grouper

MS = 1_000_000


def shots(camera, fps, phase=0, lag=5, end=3000):
    """Each image holds its own stamp. Arguments are in milliseconds."""
    rng = np.random.default_rng(camera)
    stamps = [round((1000 + time + rng.uniform(-1, 1)) * MS) for time in np.arange(phase, end, 1000 / fps)]
    return [CameraFrame(camera, stamp, stamp + lag * MS, np.array(stamp)) for stamp in stamps]


def grouped(*cameras):
    """Each set, with its delay in milliseconds."""
    grouper, sets = Grouper(len(cameras)), []
    coming = sorted((frame for camera in cameras for frame in camera), key=lambda frame: frame.arrival)
    for now in range(1000 * MS, 5200 * MS, MS):
        while coming and coming[0].arrival <= now:
            grouper.push(coming.pop(0))
        while frames := grouper.pop(now):
            sets.append((frames, (now - frames.stamp) / MS))
    assert (np.diff([frames.stamp for frames, _ in sets]) > 0).all()
    return sets


def present(sets):
    return np.array([[image is not None for image in frames.images] for frames, _ in sets])


@pytest.mark.parametrize("phases", [(0, 0, 0), (0, 12, 24), (20, 3, 30), (0, 16.7, 16.7)])
def test_unsynchronized_cameras_fill_every_set(phases):
    sets = grouped(*(shots(camera, 30, phase) for camera, phase in enumerate(phases)))[2:-2]
    assert len(sets) >= 86 and present(sets).all()
    assert max(abs(int(image) - frames.stamp) for frames, _ in sets for image in frames.images) < 21 * MS
    assert max(delay for _, delay in sets) < 30


def test_unequal_rates_use_each_image_once():
    cameras = shots(0, 15, 7), shots(1, 30), shots(2, 25, 11)
    sets = grouped(*cameras)
    assert (present(sets).sum(axis=0) >= [len(camera) - 1 for camera in cameras]).all()
    assert len(sets) < 95


def test_a_slow_link_is_waited_for():
    sets = grouped(shots(0, 30), shots(1, 30, lag=300))
    assert present(sets)[15:].all()
    assert max(delay for _, delay in sets) < 340


def test_a_silent_camera_stalls_nothing_and_rejoins():
    broken = shots(0, 30)
    del broken[20:60]
    sets = grouped(broken, shots(1, 30), [])
    assert present(sets).sum(axis=0).tolist() == [50, 90, 0]
    assert max(delay for _, delay in sets) < 120
    assert max(delay for _, delay in sets[30:58]) < 10


def test_repeated_images_are_left_out():
    assert len(grouped(shots(0, 30) * 2)) == 90


def test_a_foreign_clock_is_shifted_alike_for_all_cameras():
    clocks, now = HeaderClocks(), 10**18
    assert clocks.to_local(now - 30 * MS, now) == now - 30 * MS
    assert clocks.to_local(0, now) == now
    assert clocks.to_local(5000 * MS, now) == clocks.to_local(5000 * MS, now + 20 * MS) == now
    assert clocks.to_local(100 * MS, now + 50 * MS) == now + 50 * MS


def test_a_stream_clock_drops_the_jitter_of_the_network():
    clock = StreamClock()
    placed = [clock.to_local(40 * MS * i, (9000 + 40 * i + late) * MS) for i, late in enumerate((0, 25, 3, 30))]
    assert np.diff(placed) == pytest.approx(40 * MS, rel=0.01)


def test_a_stray_stamp_is_dropped_but_a_new_clock_is_believed():
    stamps, strays = (100, 5, 102, 900, 900, 105, 10, 11, 12), StampOutlierFilter()
    verdicts = [strays.is_outlier(stamp * 10**9, (100 + index) * 10**9) for index, stamp in enumerate(stamps)]
    assert verdicts == [False, True, False, True, True, False, True, False, False]

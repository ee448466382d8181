from camera_sync.sync.playback import MAX_LAG, START_DELAY, MarkerThrottle, SourceClock

SECOND = 10**9


def test_a_recording_plays_on_under_new_stamps_when_the_clock_goes_back():
    origins = []
    clock = SourceClock(on_origin=origins.append)
    assert clock.start(100 * SECOND) == 0
    assert clock.position(clock.stamp(2 * SECOND)) == 2 * SECOND
    assert clock.position(50 * SECOND) == 2 * SECOND
    assert clock.stamp(3 * SECOND) == 51 * SECOND
    assert origins == [100 * SECOND + START_DELAY, 48 * SECOND]


def test_late_frame_sets_are_skipped_but_not_for_ever():
    clock = SourceClock(origin=100 * SECOND)
    assert clock.start(105 * SECOND) == 5 * SECOND
    assert not clock.should_skip(5 * SECOND, 105 * SECOND)
    assert clock.should_skip(4 * SECOND, 105 * SECOND)
    assert not clock.should_skip(4 * SECOND, 105 * SECOND + MAX_LAG)


def test_the_time_of_a_live_source_never_goes_back():
    clock = SourceClock()
    assert [clock.source_time(stamp) for stamp in (100, 110, 20, 30)] == [0, 10, 11, 21]


def test_markers_pass_at_120_hz_and_are_thinned_out_at_1000():
    for rate, passed in ((120, 120), (1000, 125)):
        throttle = MarkerThrottle()
        assert sum(throttle.accept(SECOND + frame * SECOND // rate) for frame in range(rate)) == passed

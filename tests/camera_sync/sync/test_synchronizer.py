from camera_sync.sync.synchronizer import synchronize

MS = 1_000_000


def merged(*cameras, fps=25, rates=()):
    """Each frame stands for itself by its time in milliseconds."""
    return [
        (s.stamp // MS, *s.images) for s in synchronize([[(t * MS, t) for t in times] for times in cameras], fps, rates)
    ]


def test_jittered_frames_are_grouped():
    assert merged([0, 41, 79], [3, 38, 85]) == [(0, 0, 3), (41, 41, 38), (79, 79, 85)]


def test_a_dropped_frame_leaves_a_gap_and_shifts_nothing():
    assert merged([0, 40, 80], [0, 80]) == [(0, 0, 0), (40, 40, None), (80, 80, 80)]


def test_the_longest_stream_sets_the_end():
    assert merged([0], [0, 40], []) == [(0, 0, 0, None), (40, None, 40, None)]


def test_a_slower_camera_gives_its_nearest_frame():
    fast = [0, 20, 40, 60, 80]
    sets = merged([0, 50, 100], fast, fast, fps=50, rates=(20, 50, 50))
    assert [row[:2] for row in sets] == [(0, 0), (20, 0), (40, 50), (60, 50), (80, 100), (100, 100)]


def test_a_faster_camera_adds_no_sets():
    assert merged([0, 20, 40, 60, 80, 100], [0, 40, 80], rates=(50, 25))[:3] == [(0, 0, 0), (40, 40, 40), (80, 80, 80)]


def test_cameras_out_of_phase_share_their_sets():
    sets = merged(*([start + 40 * n for n in range(5)] for start in (0, 14, 27)))
    assert sets[1:5] == [(40 * n, 40 * n, 14 + 40 * n, 40 * n - 13) for n in range(1, 5)]


def test_the_others_lead_while_the_first_camera_has_no_frame():
    assert [row[:2] for row in merged([80, 160], [0, 40, 80, 120, 160])] == [
        (0, None),
        (40, None),
        (80, 80),
        (120, None),
        (160, 160),
    ]


def test_every_frame_of_one_video_is_kept_at_a_variable_rate():
    times = [0, 5, 40, 200, 201, 240]
    assert merged(times) == [(time, time) for time in times]

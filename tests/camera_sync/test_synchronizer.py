from camera_sync.synchronizer import synchronize

MS = 1_000_000


def merged(*cameras, fps=25):
    """Each frame stands for itself by its time in milliseconds."""
    return [(s.stamp // MS, *s.images) for s in synchronize([[(t * MS, t) for t in times] for times in cameras], fps)]


def test_jittered_frames_are_grouped():
    assert merged([0, 41, 79], [3, 38, 85]) == [(0, 0, 3), (38, 41, 38), (79, 79, 85)]


def test_a_dropped_frame_leaves_a_gap_and_shifts_nothing():
    assert merged([0, 40, 80], [0, 80]) == [(0, 0, 0), (40, 40, None), (80, 80, 80)]


def test_the_longest_stream_sets_the_end():
    assert merged([0], [0, 40], []) == [(0, 0, 0, None), (40, None, 40, None)]


def test_a_slower_camera_uses_each_frame_once():
    assert [images[2] for images in merged([0, 20, 40, 60, 80], [0, 40, 80], fps=50)] == [0, None, 40, None, 80]

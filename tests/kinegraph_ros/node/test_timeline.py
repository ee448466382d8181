from kinegraph_ros.node.timeline import StampOrder, Timeline

FORWARD, JUMP, OUTLIER = StampOrder


def steps(*events):
    """Each event is a stamp, the ROS time and the steady time, in seconds."""
    timeline = Timeline()
    return [timeline.classify(*(round(1e9 * value) for value in event)) for event in events]


def test_a_stray_stamp_costs_only_itself():
    stamps = (100, 100, 99.9, 5, 900, -1, 100.1)
    assert steps(*((stamp, 100.1, 0) for stamp in stamps)) == [FORWARD, *[OUTLIER] * 5, FORWARD]


def test_stamps_follow_the_clock_at_once():
    assert steps((100, 100, 0), (100.1, 10, 0.1), (10, 10, 0.2), (500, 500, 0.3)) == [FORWARD, FORWARD, JUMP, FORWARD]


def test_stamps_of_another_clock_are_believed_when_they_persist():
    events = [(100, 5000, 0), *((10 + time, 5000 + time, time) for time in (0.1, 0.7, 1.3, 1.4))]
    assert steps(*events) == [FORWARD, OUTLIER, OUTLIER, JUMP, FORWARD]


def test_a_first_stamp_from_the_future_blocks_nothing():
    assert steps((900, 100, 0), (100, 100, 0.1), (100.1, 100.1, 0.2)) == [FORWARD, JUMP, FORWARD]

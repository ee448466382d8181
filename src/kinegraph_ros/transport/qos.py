"""Quality of service. Every publisher is reliable, so that reliable and best-effort subscribers both match."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

# Covers a stall of a third of a second at 30 fps. Beyond it the oldest frame is dropped, so overload builds no delay.
QUEUE_DEPTH = 10

FRAMES = QoSProfile(depth=QUEUE_DEPTH)
"""For work that is done frame by frame."""
SPOTS = QoSProfile(depth=3 * QUEUE_DEPTH)
"""For an estimator that works in bursts, and soon catches up after each: half a second at 60 fps."""
RESULTS = QoSProfile(depth=100)
"""For small messages, which a graph search releases in bursts. It is also tf2's own profile for /tf."""
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
"""For subscribing to a hint, of which only the last matters. It costs the publisher no acknowledgements."""
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
"""For descriptions, which late subscribers need too."""
LATCHED_FROM_MANY = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
"""For subscribing to a latched topic that has several publishers."""


def frames_at(fps: float) -> QoSProfile:
    """As `FRAMES`, for a stall that is as long at a higher rate."""
    return QoSProfile(depth=round(QUEUE_DEPTH * max(fps / 30, 1)))

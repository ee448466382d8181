"""Calls a std_srvs/Trigger service of a running graph, for users who have no ros2cli."""

from collections.abc import Callable

from kinegraph_core.errors import KinegraphError
from kinegraph_ros.guest import guest_node

# Seconds, to find the service and then for its answer.
_PATIENCE = 10.0


def trigger(service: str, before: Callable[[], None] = lambda: None) -> str:
    """Return the service's message, or raise it if it reports failure. `before` runs once the service is found."""
    with guest_node("Calling the graph") as node:
        from rclpy.executors import SingleThreadedExecutor
        from std_srvs.srv import Trigger

        client = node.create_client(Trigger, service)
        if not client.wait_for_service(_PATIENCE):
            raise KinegraphError(f"Nobody offers {service}. Start `kinegraph run` first, with the same ROS_DOMAIN_ID.")
        before()
        executor, answer = SingleThreadedExecutor(context=node.context), client.call_async(Trigger.Request())
        executor.add_node(node)
        executor.spin_until_future_complete(answer, _PATIENCE)
        executor.shutdown()
    if not answer.done():
        raise KinegraphError(f"{service} did not answer. Wait until the graph is running, and try again.")
    if not answer.result().success:
        raise KinegraphError(answer.result().message)
    return str(answer.result().message)

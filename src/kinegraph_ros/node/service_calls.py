"""Calls the services of a running graph, for users who have no ros2cli."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from kinegraph_core.errors import KinegraphError
from kinegraph_core.runtime.progress import WaitNotice
from kinegraph_ros import names
from kinegraph_ros.node.client_node import client_node
from kinegraph_ros.node.dynamic_parameters import DYNAMIC_PARAMETERS

# Seconds, to find a service and then for its answer. A reset loads the method again.
_TIMEOUT, _RESPONSE_TIMEOUT = 10.0, 60.0
# Seconds for the rest of a graph to be discovered, once a part of it is.
_SETTLING = 1.0
_START_FIRST = "Start `kinegraph run` first, and give the same ROS_DOMAIN_ID, --namespace, --remap and --discovery."


def _call(node: Any, kind: type, service: str, request: Any, before: Callable[[], None] = lambda: None) -> Any:
    from rclpy.executors import SingleThreadedExecutor

    client, name = node.create_client(kind, service), node.resolve_service_name(service)
    deadline, notice = time.monotonic() + _TIMEOUT, WaitNotice("The command")
    while not client.wait_for_service(0.5):
        notice.waiting_for(name)
        if time.monotonic() > deadline:
            raise KinegraphError(f"Nobody offers {name}. {_START_FIRST}")
    before()
    executor, answer = SingleThreadedExecutor(context=node.context), client.call_async(request)
    executor.add_node(node)
    executor.spin_until_future_complete(answer, _RESPONSE_TIMEOUT)
    executor.remove_node(node)
    executor.shutdown()
    if not answer.done():
        raise KinegraphError(f"{name} did not answer. Wait until the graph is running, and try again.")
    return answer.result()


def trigger(service: str, before: Callable[[], None] = lambda: None, ros_arguments: Sequence[str] = ()) -> str:
    """Return a Trigger's message, or raise it if it reports failure. `before` runs once the service is found."""
    with client_node("Calling the graph", ros_arguments) as node:
        from std_srvs.srv import Trigger

        answer = _call(node, Trigger, service, Trigger.Request(), before)
    if not answer.success:
        raise KinegraphError(answer.message)
    return str(answer.message)


def set_parameters(namespace: str, values: Mapping[str, float | bool]) -> Iterator[str]:
    """Set each on all of the graph's nodes that have it, those of its camera hosts too, and say what was set."""
    with client_node("Calling the graph") as node:
        from rcl_interfaces.srv import SetParameters
        from rclpy.parameter import Parameter

        def owners(name: str) -> list[str]:
            return [
                f"{space}/{role}"
                for role, space in sorted(node.get_node_names_and_namespaces())
                if role in DYNAMIC_PARAMETERS[name].nodes
                and namespace in (space, space.rpartition(f"/{names.HOSTS}/")[0])
            ]

        deadline = time.monotonic() + _TIMEOUT
        while lacking := [name for name in values if not owners(name)]:
            if time.monotonic() > deadline:
                raise KinegraphError(f"No node in {namespace} has the parameter {lacking[0]}. {_START_FIRST}")
            time.sleep(0.1)
        time.sleep(_SETTLING)
        for name, value in values.items():
            request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
            for owner in owners(name):
                (result,) = _call(node, SetParameters, f"{owner}/set_parameters", request).results
                if not result.successful:
                    raise KinegraphError(f"{owner} refused {name}: {result.reason}")
                yield f"Set {name} to {str(value).lower()} on {owner}"

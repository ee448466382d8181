"""The background service of a rig that is spread over hosts."""

import time
from collections.abc import Sequence

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from std_srvs.srv import Trigger

from kinegraph_ros import names
from kinegraph_ros.node.stage_node import StageNode

# Seconds to wait for the hosts. A host's own capture times out after five.
_TIMEOUT = 8.0


class HostBackgrounds:
    """Passes a request on to every host, and answers for all."""

    def __init__(self, node: StageNode, hosts: Sequence[str]) -> None:
        group = ReentrantCallbackGroup()
        self._clients = {
            host: node.create_client(Trigger, f"{names.HOSTS}/{host}/{names.CAPTURE_BACKGROUND}", callback_group=group)
            for host in hosts
        }
        self._calls: list[tuple[list[Future], float, Future]] = []
        node.create_service(Trigger, names.CAPTURE_BACKGROUND, self._serve, callback_group=group)
        node.add_periodic_task(self._wake)

    async def _serve(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        asked = {
            host: client.call_async(request) for host, client in self._clients.items() if client.service_is_ready()
        }
        over = Future()
        self._calls.append((list(asked.values()), time.monotonic() + _TIMEOUT, over))
        await over
        answers = [
            asked[host].result()
            if host in asked and asked[host].done()
            else Trigger.Response(success=False, message=f"The host {host} did not answer, and keeps its backgrounds.")
            for host in self._clients
        ]
        response.success = all(answer.success for answer in answers)
        response.message = " ".join(answer.message for answer in answers)
        return response

    def _wake(self) -> None:
        for asked, deadline, over in self._calls:
            if all(answer.done() for answer in asked) or time.monotonic() > deadline:
                over.set_result(True)
        self._calls = [call for call in self._calls if not call[2].done()]

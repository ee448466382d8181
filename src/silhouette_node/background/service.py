"""The service that captures the backgrounds of live cameras."""

import time

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from std_srvs.srv import Trigger

from kinegraph_ros import names
from kinegraph_ros.node.stage_node import StageNode
from silhouette_node.background.capture import BackgroundCapture, BackgroundRecorder

# Seconds. A capture takes two at most, unless no frame sets come.
_PATIENCE = 5.0


class BackgroundService:
    """Answers once the capture is over, while frame sets keep flowing. Without a recorder it refuses."""

    def __init__(self, node: StageNode, recorder: BackgroundRecorder | None) -> None:
        self._node, self._recorder = node, recorder
        self._calls: list[tuple[BackgroundCapture, float, Future]] = []
        node.create_service(Trigger, names.CAPTURE_BACKGROUND, self._serve, callback_group=ReentrantCallbackGroup())
        node.add_periodic_task(self._answer)

    async def _serve(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        if self._recorder is None:
            response.message = "The source is no rig file. A take's backgrounds are the files in its background folder."
            return response
        outcome = Future()
        self._calls.append((self._recorder.request(), time.monotonic() + _PATIENCE, outcome))
        response.success, response.message = await outcome
        return response

    def _answer(self) -> None:
        if self._recorder is None:
            return
        for capture, deadline, outcome in self._calls:
            if capture.outcome is None and time.monotonic() > deadline:
                capture.outcome = False, "No images arrive, so nothing was captured. Check the cameras."
                # Left pending, it would be carried out later, with the performer in view.
                self._recorder.capture = None
            if capture.outcome:
                outcome.set_result(capture.outcome)
        self._calls = [call for call in self._calls if not call[2].done()]
        self._node.meter.trouble = "capturing the background" if self._recorder.capture else None

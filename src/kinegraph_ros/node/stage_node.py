"""What all nodes share: settings, readiness, diagnostics, and a clean start and end."""

import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from types import FrameType
from typing import Any

import rclpy
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.duration import Duration
from rclpy.exceptions import ParameterUninitializedException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions
from rclpy.subscription import Subscription
from std_msgs.msg import String

from kinegraph_core.errors import USER_ERROR, KinegraphError, printable
from kinegraph_core.frames import NANOSECONDS, Entry, People
from kinegraph_core.runtime import garbage_collection
from kinegraph_core.runtime.notices import silence_notices
from kinegraph_core.runtime.progress import WaitNotice, show_progress
from kinegraph_ros import names
from kinegraph_ros.compat.receiver import Receiver
from kinegraph_ros.messages.cdr import MalformedMessage
from kinegraph_ros.node.clock import NodeClock
from kinegraph_ros.node.diagnostics import Meter
from kinegraph_ros.node.dynamic_parameters import DYNAMIC_PARAMETERS
from kinegraph_ros.node.heartbeat import Heartbeat, stop_reporting
from kinegraph_ros.node.parameter_callbacks import ParameterCallbacks, initial_value
from kinegraph_ros.node.parameters import (
    SETTING_CHOICES,
    SETTING_DESCRIPTIONS,
    SETTING_TYPES,
    SettingType,
    from_parameters,
)
from kinegraph_ros.node.supervision import READY, is_restarted, is_supervised, write_note
from kinegraph_ros.transport import qos
from kinegraph_ros.transport.environment import ERROR_FILE, avoid_dead_ports

# Seconds. Python sees a signal only between waits, so this is also how long stopping can take.
_TASK_PERIOD = 0.1
# Seconds that a node waits, as it ends, for its last messages to arrive.
_ACK_TIMEOUT = 1.0
# Seconds. The longest pause between the results that are published at the end of the source.
_LONGEST_PAUSE = 0.1
# Seconds after which a node of a graph says what it lacks. The source says sooner which nodes it waits for.
_LONG_PREPARATION = 30.0
_PARAMETER_TYPES = {bool: "BOOL", int: "INTEGER", float: "DOUBLE"}


class StageNode(Node):
    """A subclass does its slow preparation in `__init__`. The node says that it is ready once it spins, connected."""

    def __init__(self, name: str) -> None:
        super().__init__(name, namespace=names.NAMESPACE)
        self.dynamic_parameters = ParameterCallbacks(self, name)
        self.settings = from_parameters({setting: self._setting(setting) for setting in SETTING_TYPES})
        text = SettingType(str, False)
        prefix = self.option("frame_prefix", text, "Comes before every TF frame. Unset: nothing.") or ""
        world = self.option("world_frame", text, "The TF frame of the calibration's world. Unset: world, prefixed.")
        self.tf_frames = names.TfFrames(prefix, world or prefix + names.WORLD_FRAME)
        self.meter = Meter()
        self.finished = False
        self._inputs: list[Subscription] = []
        self._periodic_tasks: list[Callable[[], None]] = [self._announce]
        self._announced = False
        self._wait_notice = WaitNotice(name, after=_LONG_PREPARATION) if is_supervised() else WaitNotice(name)
        self.on_clock_jump: list[Callable[[], None]] = []
        """Called before the first record whose stamp has gone back with the clock."""
        self._ready = self.create_publisher(String, names.READY, qos.LATCHED)
        self.receiver, self._tasks_due = Receiver(self), 0.0
        self.clock = NodeClock(self, self.receiver)
        self._heartbeat = Heartbeat(self, self.meter, self.clock)
        self._services_executor = SingleThreadedExecutor()
        self._services_executor.add_node(self)

    def _setting(self, name: str) -> Any:
        if name in self.dynamic_parameters.values:
            value = self.dynamic_parameters.values[name]
            return None if value == DYNAMIC_PARAMETERS[name].default else value
        usual = f"As --{name.replace('_', '-')} of `kinegraph run`."
        return self.option(name, SETTING_TYPES[name], SETTING_DESCRIPTIONS.get(name, usual))

    def option(self, name: str, kind: SettingType, description: str) -> Any:
        """Declare a read-only parameter and return its value; None if it is not set."""
        if name == "use_sim_time":  # rclpy declares it.
            return self.get_parameter(name).value
        ros_type = Parameter.Type[_PARAMETER_TYPES.get(kind.item, "STRING") + "_ARRAY" * kind.many]
        choices = (
            DYNAMIC_PARAMETERS[name].choices if name in DYNAMIC_PARAMETERS else ", ".join(SETTING_CHOICES.get(name, ()))
        )
        descriptor = ParameterDescriptor(description=description, additional_constraints=choices, read_only=True)
        value = initial_value(self, name, None)
        # `ros2 param dump` writes null for a parameter that is not set, which a parameter file reads back as text.
        if value is None or value == "null":
            self.declare_parameter(name, ros_type, descriptor, ignore_override=True)
            return None
        value = float(value) if kind.item is float and type(value) is int else value
        if Parameter.Type.from_parameter_value(value) is not ros_type:
            raise KinegraphError(f"The parameter {name} has the wrong type. Give a {ros_type.name}.")
        return self.declare_parameter(name, value, descriptor, ignore_override=True).value

    def get_parameter(self, name: str) -> Parameter:
        """As rclpy's, but with no error for a parameter that is not set, which would empty a whole batch of them."""
        try:
            return super().get_parameter(name)
        except ParameterUninitializedException:
            return Parameter(name, Parameter.Type.NOT_SET)

    def listen(
        self,
        kind: type,
        topic: str,
        profile: QoSProfile,
        callback: Callable[[bytes], None],
        *,
        needed: bool = True,
        batch: int = 1,
    ) -> Subscription:
        """Subscribe to serialized messages. The node is not ready until each needed topic has a publisher."""

        def receive(data: bytes) -> None:
            try:
                callback(data)
            except MalformedMessage as error:
                self.reject(topic, error)

        subscription = self.receiver.add(kind, topic, profile, receive, batch)
        if needed:
            self._inputs.append(subscription)
        return subscription

    def stop_listening(self, subscription: Subscription) -> None:
        self._inputs = [other for other in self._inputs if other is not subscription]
        self.receiver.remove(subscription)

    def reject(self, topic: str, reason: object) -> None:
        self.meter.rejected += 1
        self.get_logger().warning(f"Ignored a message on {topic}: {reason}.", throttle_duration_sec=5.0)

    def add_periodic_task(self, task: Callable[[], None]) -> None:
        """Have this called ten times a second."""
        self._periodic_tasks.append(task)

    def now(self) -> int:
        """The ROS time in nanoseconds."""
        return self.clock.now()

    def run(self) -> None:
        """Work until `finished` is set, by the end of the input or by a signal."""
        while not self.finished:
            self.spin_once(_TASK_PERIOD)

    def spin_once(self, timeout: float) -> None:
        """Wait up to this many seconds for messages, handle them, and run the periodic tasks if they are due."""
        self.receiver.receive(min(timeout, self._tasks_due - time.monotonic()))
        if time.monotonic() >= self._tasks_due:
            self._tasks_due = time.monotonic() + _TASK_PERIOD
            self._run_periodic_tasks()

    def play_out(self, results: Sequence[People[Entry]], publish: Callable[[People[Entry]], None]) -> None:
        """Publish what was held back until the end at its own pace: a burst would overflow subscribers' queues."""
        for index, result in enumerate(results):
            if index and not self.finished:
                time.sleep(min((result.stamp - results[index - 1].stamp) / NANOSECONDS, _LONGEST_PAUSE))
            publish(result)

    def close(self) -> None:
        """Called once after `run`, however that ended."""
        if self.meter.lost:
            self.get_logger().warning(f"Lost {self.meter.lost} of {self.meter.lost + self.meter.frames} frame sets.")
        self.meter.state = "finished"
        self._heartbeat.close()
        deadline = time.monotonic() + _ACK_TIMEOUT
        for publisher in self.publishers:
            publisher.wait_for_all_acked(Duration(seconds=max(deadline - time.monotonic(), 0.0)))
        self._services_executor.shutdown()

    def _run_periodic_tasks(self) -> None:
        self._services_executor.spin_once(timeout_sec=0)
        for task in self._periodic_tasks:
            task()

    def _announce(self) -> None:
        if self._announced:
            return
        if silent := [one.topic_name for one in self._inputs if not one.get_publisher_count()]:
            self._wait_notice.waiting_for(f"a publisher of {', '.join(silent[:3])}")
            return
        self._announced = True
        self._heartbeat.note_shared_memory()
        self._ready.publish(String(data=self.get_name()))


class _SignalHandler:
    """Turns SIGINT and SIGTERM into an exception while a node prepares, and into its orderly end afterwards."""

    def __init__(self) -> None:
        self.node: StageNode | None = None
        self.stopping = self.interrupted = False
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._stop)
        sys.unraisablehook = self._on_swallowed

    def _stop(self, number: int, frame: FrameType | None) -> None:
        again, self.stopping = self.stopping, True
        if self.node is not None:
            self.node.finished = True
        elif not again:
            self.interrupted = True
            raise KeyboardInterrupt

    def _on_swallowed(self, unraisable: Any) -> None:
        """numba's compiler calls back into Python, where an exception is lost. The next signal may try again."""
        if unraisable.exc_type is KeyboardInterrupt:
            self.stopping = False
            threading.Timer(_TASK_PERIOD, os.kill, (os.getpid(), signal.SIGTERM)).start()
        else:
            sys.__unraisablehook__(unraisable)


def run_node(create: Callable[[], StageNode]) -> int:
    """The whole life of a node's process. Returns its exit status."""
    logging.basicConfig(format="kinegraph: %(message)s")
    show_progress()
    if is_supervised():
        silence_notices()
    garbage_collection.collect_rarely()
    signals = _SignalHandler()
    try:
        if is_restarted():
            avoid_dead_ports()
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        signals.node = node = create()
        garbage_collection.keep_for_good()
        node.meter.state = "waiting"
        write_note(READY)
        try:
            node.run()
        finally:
            node.close()
            node.destroy_node()
    except KinegraphError as error:
        _tell_user(error)
        return USER_ERROR
    except BaseException:
        # numba's compiler turns an interruption into errors of its own.
        if not signals.interrupted:
            raise
    finally:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
        stop_reporting()
        rclpy.try_shutdown()
    return 0


def _tell_user(error: KinegraphError) -> None:
    line = printable(error)
    if path := os.environ.get(ERROR_FILE):
        with Path(path).open("a", encoding="utf-8") as file:
            file.write(line + "\n")
    else:
        print(f"kinegraph: {line}", file=sys.stderr)

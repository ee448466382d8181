"""Declares a node's dynamic parameters, refuses bad values, and passes on good ones."""

from collections.abc import Callable
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from kinegraph_core.errors import KinegraphError
from kinegraph_ros.node.dynamic_parameters import DYNAMIC_PARAMETERS


def initial_value(node: Node, name: str, default: object) -> Any:
    """The value from the node's arguments, or the default. Declaring it with no limits keeps rclpy from refusing it."""
    value = node.declare_parameter(name, default, ParameterDescriptor(dynamic_typing=True)).value
    node.undeclare_parameter(name)
    return value


class ParameterCallbacks:
    """Types are checked here and not by rclpy, so that `2` is as good as `2.0`."""

    def __init__(self, node: Node, role: str) -> None:
        self.values: dict[str, Any] = {}
        self._callbacks: dict[str, Callable[[Any], None]] = {}
        node.add_on_set_parameters_callback(self._check)
        for name, dynamic in DYNAMIC_PARAMETERS.items():
            if role in dynamic.nodes:
                descriptor = ParameterDescriptor(
                    description=dynamic.description, additional_constraints=dynamic.choices, dynamic_typing=True
                )
                if dynamic.limits:
                    low, high = min(dynamic.limits[0], dynamic.default), dynamic.limits[1]
                    descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
                self.values[name] = dynamic.checked(initial_value(node, name, dynamic.default))
                node.declare_parameter(name, self.values[name], descriptor, ignore_override=True)
        node.add_post_set_parameters_callback(self._apply)

    def follow(self, name: str, callback: Callable[[Any], None]) -> None:
        """Have each new value of the parameter passed to `callback`, between two frame sets."""
        self._callbacks[name] = callback

    def _check(self, parameters: list[Parameter]) -> SetParametersResult:
        for parameter in parameters:
            if parameter.name in self.values:
                try:
                    DYNAMIC_PARAMETERS[parameter.name].checked(parameter.value)
                except KinegraphError as error:
                    return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _apply(self, parameters: list[Parameter]) -> None:
        for parameter in parameters:
            name = parameter.name
            if (
                name in self.values
                and (value := DYNAMIC_PARAMETERS[name].checked(parameter.value)) != self.values[name]
            ):
                self.values[name] = value
                if name in self._callbacks:
                    self._callbacks[name](value)

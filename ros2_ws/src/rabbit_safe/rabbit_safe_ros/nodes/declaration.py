"""Declaring a table of parameters on a node."""

from collections.abc import Callable
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node

from rabbit_safe.support.errors import InputError
from rabbit_safe_ros.parameters.parameter import Parameter, Table, checked, defaults, unknown


def declare(node: Node, parameters: Table) -> dict[str, Any]:
    """Declare the parameters and return their values. Raises `InputError` for a wrong one."""
    # Read ahead of rclpy, whose own errors do not say what a value should have been.
    given = {name: override.value for name, override in node._parameter_overrides.items()}
    for name in given.keys() - parameters.keys():
        del given[name]
        if not node.has_parameter(name):
            node.get_logger().warning(unknown(name, parameters))
    values = defaults(parameters) | checked(parameters, given)
    for name, value in values.items():
        plain = list(value) if isinstance(value, tuple) else value
        node.declare_parameter(name, plain, _descriptor(parameters[name]), ignore_override=True)
    return values


def on_change(node: Node, parameters: Table, apply: Callable[[dict[str, Any]], object]) -> None:
    """Call `apply` with checked new values. It may refuse them by raising `InputError`."""

    def handle(changes: list[Any]) -> SetParametersResult:
        ours = {change.name: change.value for change in changes if change.name in parameters}
        try:
            apply(checked(parameters, ours))
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(handle)


def _descriptor(parameter: Parameter) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(
        description=parameter.meaning,
        additional_constraints=parameter.wanted,
        read_only=not parameter.live,
        dynamic_typing=parameter.live,  # So that an integer is accepted for a float.
    )
    if parameter.span and isinstance(parameter.default, float):
        low, high = map(float, parameter.span)
        descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    elif parameter.span and isinstance(parameter.default, int):
        low, high = map(int, parameter.span)
        descriptor.integer_range = [IntegerRange(from_value=low, to_value=high, step=1)]
    return descriptor

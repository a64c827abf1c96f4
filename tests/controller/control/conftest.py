import casadi as ca
import numpy as np
import pytest

from rabbit_safe.simulator import make_plant, simulate
from rabbit_safe.tracing.symbols import entries


@pytest.fixture
def walk():
    """Walk a controller on its own bundle's rigid robot. The options are those of `simulate`.

    A test that needs neither its own controller nor its own reference runs a `Scenario` instead.
    """

    def run(controller, reference, duration, errors=None, **options):
        plant = make_plant("rigid", controller.bundle.robot, controller.bundle.limits, errors)
        return simulate(controller, plant, reference, duration, **options)

    return run


@pytest.fixture
def traced():
    """Turn a formula of `count` symbols into a function of as many numbers."""

    def trace(formula, count):
        x = ca.SX.sym("x", count)
        function = ca.Function("f", [x], [ca.vertcat(*formula(*entries(x)))])
        return lambda *numbers: np.array(function(numbers)).ravel()

    return trace

import casadi as ca
import numpy as np
import pytest

from rabbit_safe.tracing.symbols import entries


@pytest.fixture
def traced():
    """Turn a formula of `count` symbols into a function of as many numbers."""

    def trace(formula, count):
        x = ca.SX.sym("x", count)
        function = ca.Function("f", [x], [ca.vertcat(*formula(*entries(x)))])
        return lambda *numbers: np.array(function(numbers)).ravel()

    return trace

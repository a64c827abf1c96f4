import casadi as ca
import pytest

from rabbit_safe.tracing.symbols import only_if


def test_only_if_gives_either_side_and_keeps_the_formula_out_of_its_caller():
    def costly(x):
        return [sum(ca.sin(k * x[0]) for k in range(1, 201))]

    x = ca.SX.sym("x")
    function = ca.Function("f", [x], only_if(x > 0, costly, [[x]], [2 * x]))
    assert float(function(0.3)) == pytest.approx(costly([0.3])[0])
    assert float(function(-0.3)) == -0.6
    assert function.n_instructions() < 20

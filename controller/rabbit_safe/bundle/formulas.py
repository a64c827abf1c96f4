"""The formulas that the search, the verifier and the control law have in common.

As in `planar`, an entry may be a float, a NumPy array, a CasADi symbol or one of the verifier's
enclosures. So what is proved and what runs on the robot are the same lines.
"""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any

from rabbit_safe.model.planar import Five


def dot(left: Iterable[Any], right: Iterable[Any]) -> Any:
    """Return the sum of the products."""
    return sum(a * b for a, b in zip(left, right, strict=True))


def horner(coefficients: Sequence[Any], x: Any) -> Any:
    """Return the sum of `coefficients[k] x^k`."""
    return reduce(lambda total, c: total * x + c, reversed(coefficients))


def manifold_rates(by_theta: Five, by_alpha: Five, dtheta: Any, dalpha: Any) -> list[Any]:
    """Return `dq = q_theta dtheta + q_alpha dalpha`, from the slopes of the manifold's pose."""
    return [dot(pair, (dtheta, dalpha)) for pair in zip(by_theta, by_alpha, strict=True)]


def centripetal(bends: Sequence[Five], dtheta: Any, dalpha: Any) -> list[Any]:
    """Return `ddq` on the manifold while neither theta nor alpha accelerates.

    It is `q_tt dtheta² + 2 q_ta dtheta dalpha + q_aa dalpha²`, for those three `bends`.
    """
    weights = (dtheta * dtheta, dtheta * dalpha * 2, dalpha * dalpha)
    return [dot(terms, weights) for terms in zip(*bends, strict=True)]


def free_ankle(needed: Sequence[Any], per_phase: Sequence[Any]) -> tuple[Any, list[Any]]:
    """Return ddtheta, and the four torques and the ground's (x, z) force that go with it.

    `needed` are the `planar.loads` of a motion with ddtheta = 0, and `per_phase` those of a unit
    of ddtheta alone. The ankle has no motor, so `ddtheta = -needed[0] / per_phase[0]`.
    """
    ddtheta = -needed[0] / per_phase[0]
    return ddtheta, [a + b * ddtheta for a, b in zip(needed[1:], per_phase[1:], strict=True)]


def cone_room(x: Any, z: Any, friction: float) -> list[Any]:
    """Return `friction z - x` and `friction z + x`. Both are positive while the foot grips."""
    grip = z * friction
    return [grip - x, grip + x]


def region_coordinates(centre: Sequence[Any], frame: Sequence[Any], y: Sequence[Any]) -> list[Any]:
    """Return `z = frame (y - centre)`, the variables of one interval's polynomials."""
    offsets = [a - b for a, b in zip(y, centre, strict=True)]
    return [dot(offsets, row) for row in frame]

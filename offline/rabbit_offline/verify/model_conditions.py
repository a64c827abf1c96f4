"""What is proved of a reference model: the ideal conditions, three made harder, and one more.

`flow` holds under every correction within `W`. The margin's rate is affine in that, so the
eight corners decide it.

`time_step` carries that from continuous time to the tick's arithmetic. In a short step the model
holds three rates at their first values: the phase's, the safe input and gravity's moment. That is a
motion of the continuous model, whose disturbance is how far each has drifted since. While the drift
is within `W` the state stays in the set, by `flow`. There `time_step` bounds how fast it grows, so
that a whole short step cannot bring it to `W`. So there is no first instant at which either fails.

The functions that return claims take enclosures here, and floats in `witness`.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

from rabbit_offline.verify.conditions import (
    CONDITIONS,
    SWING,
    Claims,
    Condition,
    between,
    in_set,
    within,
)
from rabbit_offline.verify.dual import Dual
from rabbit_offline.verify.enclosure import compose
from rabbit_offline.verify.tile import Motion, Vector, scaled
from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.formulas import dot
from rabbit_safe.bundle.model_bounds import ModelBounds
from rabbit_safe.model.planar import loads, phase, skeleton_rates
from rabbit_safe.model.robot import GRAVITY

HELD = ("phase's rate", "safe input", "moment")
"""What a short step holds. An error in each counts against the same row of `W`."""

# The shares of the least `W` that a drift may take: through the motion itself, through each of the
# three disturbances, and through all the knots. Their sum leaves 1% for rounding.
_OWN, _DISTURBED, _KNOTS = 0.8, 0.06, 0.01
_ACTED_ON = (0, 2, 3)  # The places in (theta, alpha, dalpha, momentum) whose rates `w` adds to


def bounds_of(bundle: Bundle) -> ModelBounds:
    """Return the bounds of a bundle that has them."""
    assert bundle.model_bounds is not None
    return bundle.model_bounds


def progress_claims(bundle: Bundle, dtheta: Any, dsigma: Any) -> Claims:
    """Return the claims that both phases rise by more than `W` and `E` could take away."""
    least = bounds_of(bundle).least_phase_rate
    return {"dtheta": dtheta - least, "step phase's rate": dsigma - least}


def flow_claims(rate: Any, gradient: Sequence[Any], sizes: Sequence[Any]) -> Claims:
    """Return the margin's `rate` at each corner of `W`, from its `gradient` in (theta, y)."""
    effects = [gradient[axis] * size for axis, size in zip(_ACTED_ON, sizes, strict=True)]
    return {
        f"margin rate at the corner {''.join(corner)} of W": rate
        + dot(effects, [float(f"{sign}1") for sign in corner])
        for corner in product("-+", repeat=3)
    }


def drift_rates(bundle: Bundle, gradients: Sequence[Any], velocity: Sequence[Any]) -> Claims:
    """Return how fast each of `HELD` drifts by each cause, in its shares of `W` a second."""
    least, rates = bounds_of(bundle).disturbance.table.min(axis=1).tolist(), {}
    for name, gradient, size in zip(HELD, gradients, least, strict=True):
        rates[f"drift of the {name}"] = dot(gradient, velocity) * (1 / (_OWN * size))
        for cause, axis, error in zip(HELD, _ACTED_ON, least, strict=True):
            share = error / (_DISTURBED * size)
            rates[f"drift of the {name} by the error in the {cause}"] = gradient[axis] * share
    return rates


def drift_claims(bundle: Bundle, gradients: Sequence[Any], velocity: Sequence[Any]) -> Claims:
    """Return the claims that in a short step no drift takes more than its share."""
    rates, step = drift_rates(bundle, gradients, velocity), bounds_of(bundle).time_step
    return within(rates, (rate * step for rate in rates.values()), [1.0] * len(rates))


def jump_claims(bundle: Bundle, before: Any, after: Any) -> Claims:
    """Return the claims that the safe input hardly jumps at a knot, since a short step holds it."""
    most = _KNOTS * min(bounds_of(bundle).disturbance.lean) / len(bundle.certificate.inputs)
    return between("safe input's jump", after - before, -most, most)


def _progress(motion: Motion) -> Claims:
    return progress_claims(motion.bundle, phase(motion.dq), motion.dtheta)


def _flow(motion: Motion) -> Claims:
    certificate, i = motion.bundle.certificate, motion.tile.interval
    ends = bounds_of(motion.bundle).disturbance.at(certificate.knots)[:, i : i + 2]
    sizes = [motion.between_knots(*pair) for pair in ends.tolist()]
    return flow_claims(motion.margin_rate, motion.gradient(certificate.margins), sizes)


def _handover(motion: Motion) -> Claims:
    bundle, following = motion.bundle, motion.tile.interval + 1
    z = scaled(bundle.certificate, following, motion.y)
    after = compose(bundle.certificate.inputs[following], [-1.0, *z])
    return in_set(bundle, following, motion.y) | jump_claims(bundle, motion.safe_input, after)


def _time_step(motion: Motion) -> Claims:
    of_input = motion.gradient(motion.bundle.certificate.inputs)
    gradients = _phase_rate_gradient(motion), of_input, _moment_gradient(motion)
    return drift_claims(motion.bundle, gradients, motion.velocity)


def _phase_rate_gradient(motion: Motion) -> Vector:
    """Differentiate `momentum = I dtheta + J dalpha`, in which I and J depend on the pose."""
    robot, inverse = motion.robot, motion.phase_loads[0].reciprocal()
    slopes, mixed = [], motion.pose(1, 1)
    for along, bends in (
        (motion.by_theta, (motion.pose(2, 0), mixed)),
        (motion.by_alpha, (mixed, motion.pose(0, 2))),
    ):
        q = list(map(Dual, motion.q, along))
        pivot, coupling = (
            loads(robot, q, list(map(Dual, direction, bend)))[0]
            for direction, bend in zip((motion.by_theta, motion.by_alpha), bends, strict=True)
        )
        slopes.append(-dot((pivot.slope, coupling.slope), (motion.dtheta, motion.y[1])))
    return [slope * inverse for slope in (*slopes, -coupling.value)] + [inverse]


def _moment_gradient(motion: Motion) -> Vector:
    """The moment is the weight times the centre of mass's x, whose slope is a linear momentum."""
    forward = motion.phase_loads[5], loads(motion.robot, motion.q, motion.by_alpha)[5]
    slopes = [momentum * GRAVITY for momentum in forward]
    if boom := motion.robot.boom:  # Its mass is in that momentum, but has no weight.
        for k, way in enumerate((motion.by_theta, motion.by_alpha)):
            hip = skeleton_rates(motion.robot, motion.q, way).hip[0]
            slopes[k] = slopes[k] - hip * boom.mass * GRAVITY - hip * boom.lift
    return [*slopes, *[forward[0] * 0.0] * 2]


_HARDER = {
    "progress": ("theta increases by more than W and E can take away", _progress),
    "flow": ("the flow points inward on the edge, under any correction within W", _flow),
    "handover": ("each interval hands over to the next, with the same safe input", _handover),
}

MODEL_CONDITIONS = (
    *(
        replace(c, statement=_HARDER[c.name][0], claims=_HARDER[c.name][1])
        if c.name in _HARDER
        else c
        for c in CONDITIONS
    ),
    Condition(
        "time_step", "the error of the model's short step is within W", SWING, _time_step, 0.01
    ),
)


def conditions_of(bundle: Bundle) -> tuple[Condition, ...]:
    """Return the conditions of a bundle without tolerances."""
    return MODEL_CONDITIONS if bundle.model_bounds else CONDITIONS

"""The robot's forward speed: the hip's, without its rise and fall within a step."""

from typing import NamedTuple

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.plans import pendulum_time
from rabbit_safe.estimation.observer import Estimate
from rabbit_safe.model.planar import skeleton_rates
from rabbit_safe.tracing.symbols import Symbol, from_stance

_LAG = 1.0  # Pendulum times, for each of two first-order filters


class Speed(NamedTuple):
    """The hip's speed in m/s, after one filter and after both."""

    rough: Symbol = 0.0
    mean: Symbol = 0.0


def measure_speed(bundle: Bundle, last: Speed, estimate: Estimate, dt: Symbol) -> Speed:
    """Take in one estimate."""
    q, dq = (from_stance(values, estimate.left) for values in (estimate.q, estimate.dq))
    share = dt / (dt + _LAG * pendulum_time(bundle.robot))
    rough = last.rough + share * (skeleton_rates(bundle.robot, q, dq).hip[0] - last.rough)
    return Speed(rough, last.mean + share * (rough - last.mean))

"""What the law makes of one sample."""

from dataclasses import dataclass

ORDINARY = 0.008
"""Sampling the ideal robot at 1 kHz keeps it within so many rad of the manifold."""

OFF_MANIFOLD = 0.05
"""A distance from the manifold, in rad, past which the mode is `RECOVERING`."""

STATE_SIZE = 27
"""The length of `State.numbers`."""


@dataclass(slots=True, init=False)
class State:
    """One sample, seen from one stance leg. While the law is traced, the fields are symbols.

    Attributes:
        sigma, dsigma: The manifold's step phase, whose range is `theta_range` at every lean.
        momentum, moment: The angular momentum about the stance foot, and its rate.
        lower, upper: The inputs that the limits allow; `lower > upper` if there are none.
        error: The distance from the manifold in rad, errors in rate included.
        rate_error: The part of `error` that is in the rates, in rad/s.
        swing_height: The height of the swing foot above the stance foot, in m.
        back_surplus, forward_surplus: The governor's `law.surplus` against each end of its range.
        numbers: All of these in order, then `offsets` and `gains`: the form that the law takes.
    """

    theta: float
    dtheta: float
    alpha: float
    dalpha: float
    sigma: float
    dsigma: float
    momentum: float
    moment: float
    lower: float
    upper: float
    error: float
    rate_error: float
    swing_height: float
    back_surplus: float
    forward_surplus: float
    numbers: list[float]

    def __init__(self, numbers: list[float]) -> None:
        self.numbers = numbers
        (
            self.theta,
            self.dtheta,
            self.alpha,
            self.dalpha,
            self.sigma,
            self.dsigma,
            self.momentum,
            self.moment,
            self.lower,
            self.upper,
            self.error,
            self.rate_error,
            self.swing_height,
            self.back_surplus,
            self.forward_surplus,
        ) = numbers[:-12]

    @property
    def offsets(self) -> list[float]:
        """The QP's rows at `u = 0`: four torques in `JOINTS` order, and two rooms for friction."""
        return self.numbers[-12:-6]

    @property
    def gains(self) -> list[float]:
        """How much each row grows with `u`."""
        return self.numbers[-6:]

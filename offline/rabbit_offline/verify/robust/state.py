"""The full state in the coordinates of `Bounds`, and what the control law makes of it.

An entry is a `Node` for the true state, or `Perturbed` for what the controller takes it to be.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from math import prod
from typing import Any

from flint import arb, arb_poly

from rabbit_offline.verify.robust.chart import Chart, Terms
from rabbit_offline.verify.robust.perturbed import Perturbed
from rabbit_offline.verify.tile import pose_terms
from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.bounds import (
    ALPHA,
    DALPHA,
    ERROR_RATES,
    ERRORS,
    LEG_ANGLES,
    MOMENTUM,
    THETA,
    Bounds,
)
from rabbit_safe.bundle.formulas import (
    centripetal,
    dot,
    free_ankle,
    manifold_rates,
    region_coordinates,
)
from rabbit_safe.model.planar import Skeleton, gravity_loads, loads, skeleton
from rabbit_safe.model.robot import GRAVITY

Values = list[Any]


class State:
    """The robot at the coordinates `w`. Without the last, the momentum is worked out.

    Its accelerations are `(ddtheta, ddalpha, three pulls)`. A pull is minus an error's.
    Of `bounds`, only the shape and the feedback are used.
    """

    def __init__(self, bundle: Bundle, bounds: Bounds, chart: Chart, w: Sequence[Any]) -> None:
        self.bundle, self.bounds, self.chart, self._w = bundle, bounds, chart, list(w)
        self.theta, self.alpha, self.dtheta, self.dalpha = w[:4]

    def moved(self, w: Sequence[Any], q: Values | None = None) -> "State":
        """Return the same robot at other coordinates. Its angles are tighter if they are given."""
        state = State(self.bundle, self.bounds, self.chart, w)
        if q:
            state.q = q
        return state

    def placed(self, y: Sequence[Any]) -> "State":
        """Return the state with this phase and these errors, at `(alpha, dalpha, momentum)`."""
        (alpha, dalpha, momentum), errors = y, self._w[ERRORS.start : MOMENTUM]
        still = self.moved([self.theta, alpha, self.theta * 0.0, dalpha, *errors])
        dtheta = (momentum - still.w[MOMENTUM]) / still.columns[0][0].sharpened().positive()
        return self.moved([self.theta, alpha, dtheta.sharpened(), dalpha, *errors, momentum])

    def pose(self, by_theta: int, by_alpha: int) -> Values:
        """Return a derivative of the manifold's five angles."""
        manifold = self.bundle.manifold
        first, last = map(arb, manifold.gait.theta_range)
        s = (self.theta - first) * (1 / (last - first))

        def times(of_phase: arb_poly, of_lean: arb_poly) -> Any:
            return s.polynomial(of_phase) * self.alpha.polynomial(of_lean)

        return pose_terms(manifold, (by_theta, by_alpha), times)

    @cached_property
    def by_theta(self) -> Values:
        """The pose's slope over theta."""
        return self.pose(1, 0)

    @cached_property
    def by_alpha(self) -> Values:
        """Its slope over alpha."""
        return self.pose(0, 1)

    @cached_property
    def q(self) -> Values:
        """The five angles."""
        return self._short_of(self.pose(0, 0), self._w[ERRORS])

    @cached_property
    def dq(self) -> Values:
        """Their rates."""
        rates = manifold_rates(self.by_theta, self.by_alpha, self.dtheta, self.dalpha)
        return self._short_of(rates, self._w[ERROR_RATES])

    @cached_property
    def w(self) -> Values:
        """All eleven coordinates. The momentum is the model's, whatever the true masses are."""
        if len(self._w) > MOMENTUM:
            return self._w
        rates = [self.dtheta, self.dalpha, *(-rate for rate in self._w[ERROR_RATES])]
        return [*self._w, dot([column[0] for column in self.columns], rates).sharpened()]

    @cached_property
    def skeleton(self) -> Skeleton:
        """Where the joints and ends are."""
        return skeleton(self.bundle.robot, self.q)

    def ddq(self, accelerations: Sequence[Any]) -> Values:
        """Return the five angles' accelerations."""
        steered = manifold_rates(self.by_theta, self.by_alpha, *accelerations[:2])
        wanted = [a + b for a, b in zip(self._coasting, steered, strict=True)]
        return self._short_of(wanted, [-pull for pull in accelerations[2:]])

    def equations(self, robot: Any) -> tuple[Values, list[Values]]:
        """Return that robot's `planar.loads` with no acceleration, and for a unit of each."""
        one = self.theta * 0.0 + 1.0
        legs = [loads(robot, self.q, [one * x for x in unit]) for unit in LEG_ANGLES.T.tolist()]
        pulls = [
            [dot(row, mix) for row in zip(*legs, strict=True)]
            for mix in self.bounds.shape.T.tolist()
        ]
        columns = [loads(robot, self.q, slope) for slope in (self.by_theta, self.by_alpha)]
        return loads(robot, self.q, self._coasting, self.dq, gravity=GRAVITY), [*columns, *pulls]

    @cached_property
    def columns(self) -> list[Values]:
        """The model's loads for a unit of each acceleration."""
        return self._equations[1]

    @cached_property
    def coasting_ddtheta(self) -> Any:
        """The model's ddtheta while the other four accelerations are zero."""
        return (-self._equations[0][0] / self.columns[0][0].sharpened()).sharpened()

    def linearised(self, inputs: Sequence[Any]) -> tuple[Any, Values]:
        """Return ddtheta, and the four torques and the ground's force, by the model.

        `inputs` are the other four accelerations. The torques leave out friction.
        """
        coasting, (per_phase, *columns) = self._equations
        per_phase = [value.sharpened() for value in per_phase]
        parts = [free_ankle(column, per_phase) for column in (coasting, *columns)]
        rows = zip(*([ddtheta, *rest] for ddtheta, rest in parts), strict=True)
        # A gain's error counts in full only against an input that varies.
        sums = (
            sum(
                ((g.sharpened() if u.mask else g) * u for g, u in zip(gains, inputs, strict=True)),
                offset,
            )
            for offset, *gains in rows
        )
        ddtheta, *rest = (value.sharpened() for value in sums)
        return ddtheta, rest

    @cached_property
    def moment(self) -> Any:
        """The momentum's rate, by the model."""
        return (-gravity_loads(self.bundle.robot, self.q)[0]).sharpened()

    @cached_property
    def x(self) -> Values:
        """The chart's three coordinates."""
        return self.chart.coordinates(self.theta, [self.alpha, self.dalpha, self.w[MOMENTUM]])

    @cached_property
    def z(self) -> Values:
        """The certificate's three scaled variables."""
        certificate, y = self.bundle.certificate, [self.alpha, self.dalpha, self.w[MOMENTUM]]
        centre, frame = certificate.centres[0].tolist(), certificate.frames[0].tolist()
        return region_coordinates(centre, frame, y)

    @cached_property
    def margin(self) -> Any:
        """The certificate's `v`."""
        return self._polynomial(margin=True)

    @cached_property
    def safe_input(self) -> Any:
        """The certificate's input."""
        return self._polynomial(margin=False)

    def margin_rate(self, rates: Mapping[int, Any]) -> Any:
        """Return the rate of `v`, for these rates of the coordinates."""
        dy = [rates[k] for k in (ALPHA, DALPHA, MOMENTUM)]
        velocity = self.chart.velocity(self.theta, self.x, rates[THETA], dy)
        slopes = [_value(self.chart.terms(True, axis), self._point) for axis in range(4)]
        return dot(slopes, velocity)

    @cached_property
    def _coasting(self) -> Values:
        bends = [self.pose(2, 0), self.pose(1, 1), self.pose(0, 2)]
        return centripetal(bends, self.dtheta, self.dalpha)

    @cached_property
    def _equations(self) -> tuple[Values, list[Values]]:
        return self.equations(self.bundle.robot)

    def _short_of(self, wanted: Values, errors: Values) -> Values:
        legs = [dot(errors, row) for row in self.bounds.shape.tolist()]
        rows = zip(wanted, LEG_ANGLES.tolist(), strict=True)
        return [(a - dot(legs, row)).sharpened() for a, row in rows]

    def _polynomial(self, margin: bool) -> Any:
        """Return the margin or the safe input. Its terms cancel, so a change goes by its slopes."""
        point, terms = self._point, self.chart.terms
        if not isinstance(self.theta, Perturbed):
            return _value(terms(margin), point)
        between = [value.between((margin, axis)) for axis, value in enumerate(point)]
        slopes = [_value(terms(margin, axis), between) for axis in range(4)]
        change = dot(slopes, [value.change for value in point]).sharpened()
        return Perturbed(_value(terms(margin), [value.nominal for value in point]), change)

    @property
    def _point(self) -> Values:
        return [self.chart.share(self.theta), *self.x]


def _value(terms: Terms, point: Values) -> Any:
    s, *x = point
    total = s * 0.0
    for powers, along in terms.items():
        factors = [value for value, power in zip(x, powers, strict=True) for _ in range(power)]
        total = total + s.polynomial(along) * prod(factors)
    return total.sharpened()

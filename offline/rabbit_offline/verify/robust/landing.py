"""An imperfect robot's touchdown, and the time until the controller's answer to it acts."""

from functools import cached_property

from rabbit_offline.verify.robust.linear import solve
from rabbit_offline.verify.robust.state import State
from rabbit_offline.verify.robust.swing import (
    Response,
    Swing,
    errors_of,
    extra_masses,
    friction,
    lean_shift,
    respond,
    true_columns,
)
from rabbit_offline.verify.robust.tape import Node
from rabbit_safe.bundle.bounds import MOMENTUM
from rabbit_safe.bundle.formulas import dot
from rabbit_safe.model.planar import loads, phase, skeleton_rates
from rabbit_safe.model.robot import SWAP_LEGS


class Landing:
    """The landings among the states `near`, at which the swing foot is on the floor.

    Attributes:
        before: The state at touchdown.
    """

    def __init__(self, near: State, u: Node) -> None:
        self._robot, self._tape = near.bundle.robot, near.theta.tape
        # `gap` is zero at touchdown, so taking it off changes nothing but ties the phase to it.
        ahead, height = near.skeleton.swing_foot
        gap = height - ahead * self._tape.variables("floor", 1, centred=True)[0]
        descent = skeleton_rates(self._robot, near.q, near.by_theta).swing_foot[1].centre()
        self.before = near.moved([(near.theta - gap / descent).sharpened(), *near.w[1:MOMENTUM]])
        self._swing = Swing(self.before, u)

    @cached_property
    def after(self) -> State:
        """The state after the impact, seen from the new stance foot."""
        return self._impact[0]

    @cached_property
    def impulse(self) -> list[Node]:
        """The ground's (x, z) push on that foot, in N s."""
        return self._impact[1]

    @cached_property
    def held(self) -> Response:
        """The motion under the last step's torques, anywhere within "drift" of `after`."""
        drift, swing = self._tape.variables("drift", MOMENTUM, centred=True), self._swing
        state = self.after.moved([a + b for a, b in zip(self.after.w, drift, strict=False)])
        old = [a.total + b for a, b in zip(swing.planned[:4], swing.motor_errors, strict=True)]
        rest = [self._tape.zero] * 4
        parts = zip(
            old[2:] + old[:2],
            friction(state, "stiction"),
            state.linearised(rest)[1][:4],
            strict=True,
        )
        return respond(state, rest, [torque - drag - needed for torque, drag, needed in parts])

    @cached_property
    def later(self) -> State:
        """The state at the time "wait" after touchdown, by the mean of the rates so far."""
        (wait,) = self._tape.variables("wait", 1)
        pairs = zip(self.after.w, self.held.rates, strict=True)
        return self.after.moved([(value + wait * rate).sharpened() for value, rate in pairs])

    @cached_property
    def _impact(self) -> tuple[State, list[Node]]:
        """An impulse on the new foot stops it, and changes no joint's momentum."""
        before, zero = self.before, self._tape.zero
        q, dq = ([values[k] for k in SWAP_LEGS] for values in (before.q, before.dq))
        theta = phase(q)
        upright = before.moved([theta, before.alpha, zero, zero]).pose(0, 0)[0]
        place = [theta, before.alpha + lean_shift(before, theta, q[0] - upright)]
        errors = errors_of(before, before.moved([*place, zero, zero]).pose(0, 0), q)
        still = before.moved([*place, zero, zero, *errors, zero, zero, zero], q)

        # Most of dalpha passes through the impact, so only the rest is solved for.
        rest = [a - b * before.dalpha for a, b in zip(dq, still.by_alpha, strict=True)]
        forward, up = skeleton_rates(self._robot, before.q, before.dq).swing_foot
        model, extra = (
            loads(robot, still.q, rest, gravity=up, drag=forward)
            for robot in (self._robot, extra_masses(still))
        )
        momenta, columns = [a + b for a, b in zip(model, extra, strict=True)], true_columns(still)
        rates = [x.sharpened() for x in solve([column[:5] for column in columns], momenta[:5])]
        dtheta, dalpha, *pulls = rates
        w = [*place, dtheta, before.dalpha + dalpha, *errors, *(-pull for pull in pulls)]
        impulse = [dot([column[k] for column in columns], rates) - momenta[k] for k in (5, 6)]
        return before.moved(w, q), impulse

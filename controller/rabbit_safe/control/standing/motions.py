"""Standing and pushing off. Each turns angles and rates into torques, in stance order."""

from typing import NamedTuple

import casadi as ca
import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.size import Size
from rabbit_safe.control.standing import law
from rabbit_safe.control.standing.law import plans_of
from rabbit_safe.model.planar import phase
from rabbit_safe.tracing.branches import all_of, any_of, choose
from rabbit_safe.tracing.symbols import FIVE, Symbol, Vector, clip, column, entries, table_row

# Times and rates are Rabbit's, and are scaled, but for those that the sensors' noise decides.
_RISE = 0.15  # s over which the torque rises at enabling
_LEAN_RATE = 0.8  # rad/s; turning a heavy torso back from a faster swing lifts a foot.
_WIDTH_TIME, _RATE_TIME = 0.3, 0.03  # s; the filters on the measured width and rates
_SLOPE_TIME = 0.08  # s over which the angles themselves show a rate
_CALM, _CALM_TIME = 0.05, 0.15  # At rest: no rate above so many rad/s, for so many s
_READY_ANGLE, _READY_RATE = 0.04, 0.25  # rad and rad/s from the pose at which a start begins
_PACED_ROWS = 4
_PACE_TIME, _PACES = 0.03, (0.6, 1.5)  # s in which a start meets the phase, at such paces


class Footing(NamedTuple):
    """Angles and rates in stance order, the time since the last ones, and `law.footing`."""

    q: Vector
    dq: Vector
    dt: Symbol
    foot_x: Symbol
    foot_z: Symbol
    capture_point: Symbol


class Stand(NamedTuple):
    """A joint PD on both feet. Its target eases from where the robot is to the standing pose.

    Attributes:
        age, calm_for: In seconds as they would be on Rabbit.
        angles, rates: The robot's, filtered.
        rested_width: The `width` when it first came to rest, or zero until then.
        ready: Whether the robot is near enough to the standing pose to start from it.
    """

    age: Symbol = 0.0
    target: Vector = FIVE
    target_rates: Vector = FIVE
    rates: Vector = FIVE
    lean: Symbol = 0.0
    width: Symbol = 0.0
    calm_for: Symbol = 0.0
    ready: Symbol = 0
    rested_width: Symbol = 0.0
    angles: Vector = FIVE

    @property
    def at_rest(self) -> Symbol:
        """Whether the robot and the target have both come to rest."""
        return self.calm_for >= _CALM_TIME


class PushOff(NamedTuple):
    """The planned start from the `width` at which the feet stand, and how many s of it are done."""

    width: Symbol = 0.0
    age: Symbol = 0.0
    done: Symbol = 0


def begin_stand(bundle: Bundle, now: Footing, rise: Symbol) -> Stand:
    """Take up a robot on both feet. With `rise`, the torque rises smoothly from zero."""
    plans = plans_of(bundle)
    lean = clip(now.q[0] - plans.pitch, *plans.lean_range.tolist())
    return Stand(choose(rise, 0.0, _RISE), now.q, FIVE, now.dq, lean, -now.foot_x, angles=now.q)


def stand(bundle: Bundle, last: Stand, now: Footing, wanted: Symbol) -> tuple[Stand, Vector]:
    """Return the next memory, and the torques on the way to the `wanted` lean."""
    dt, widths = now.dt, plans_of(bundle).widths[[0, -1]].tolist()
    time = Size.of(bundle).time
    age, reach = last.age + dt / time, _LEAN_RATE / time * dt
    lean = last.lean + clip(wanted - last.lean, -reach, reach)
    width = last.width + (-now.foot_x - last.width) * dt / (dt + _WIDTH_TIME * time)
    target, target_rates, planned, to_go = law.ease(
        bundle, last.target, last.target_rates, lean, clip(width, *widths), dt
    )

    rates = _filtered(last.rates, now.dq, dt, _RATE_TIME)
    fastest = ca.norm_inf(ca.vertcat(*rates, *target_rates))
    # Where friction holds a joint that the model expects to move, its estimated rate is not zero.
    angles = _filtered(last.angles, now.q, dt, _SLOPE_TIME)
    slopes = (column(now.q) - column(angles)) / _SLOPE_TIME
    stuck = ca.norm_inf(ca.vertcat(slopes, *target_rates)) < _CALM / 2
    calm_for = choose(any_of(fastest < _CALM, stuck), last.calm_for + dt / time, 0.0)
    near = to_go + ca.fabs(wanted - lean) < _READY_ANGLE
    ready = all_of(age > 2 * _RISE, near, any_of(fastest < _READY_RATE / time, stuck))

    rested = choose(all_of(last.rested_width == 0, last.at_rest), -now.foot_x, last.rested_width)

    risen = ca.fmin(age / _RISE, 1)
    torque = law.track(bundle, now.q, now.dq, target, target_rates, planned)
    later = Stand(age, target, target_rates, rates, lean, width, calm_for, ready, rested, angles)
    return later, [risen * risen * (3 - 2 * risen) * value for value in torque]


def push_off(bundle: Bundle, last: PushOff, now: Footing) -> tuple[PushOff, Vector]:
    """Return the next memory, and the planned torques with a joint PD's.

    On one foot, nothing can hold the phase to its schedule. So the last rows are played faster or
    slower to meet the robot's phase, and end on the manifold. Any sooner, that would cost momentum.
    """
    plans = plans_of(bundle)
    starts, (count, rows, _) = plans.starts, plans.starts.shape
    place = _interpolate(last.width, plans.widths.tolist(), list(range(count)))
    below = ca.fmin(ca.floor(place), count - 2)

    def between_widths(table: np.ndarray, index: Symbol, stride: int = 1) -> Symbol:
        narrow, wide = (table_row(table, index + k * stride) for k in (0, 1))
        return narrow + (place - below) * (wide - narrow)

    times = entries(between_widths(starts[:, :, 0], below))
    phases = entries(between_widths(phase(starts[:, -_PACED_ROWS:, 1:6].transpose(2, 0, 1)), below))
    lead = _interpolate(phase(now.q), phases, times[-_PACED_ROWS:]) - last.age
    meeting = clip(1 + lead / (_PACE_TIME * Size.of(bundle).time), *_PACES)
    pace = choose(last.age > times[-_PACED_ROWS], meeting, 1.0)
    age = last.age + pace * now.dt

    before = sum(age >= time for time in times[1:-1])
    a, b = (between_widths(np.concatenate(starts), below * rows + before + k, rows) for k in (0, 1))
    row = entries(a + ca.fmin((age - a[0]) / (b[0] - a[0]), 1) * (b - a))
    torque = law.track(bundle, now.q, now.dq, row[1:6], [pace * x for x in row[6:11]], row[11:])
    return PushOff(last.width, age, age >= times[-1]), torque


def _filtered(last: Vector, now: Vector, dt: Symbol, time: float) -> Vector:
    """Return the next output of a first-order filter with this time constant."""
    return [a + dt / (dt + time) * (b - a) for a, b in zip(last, now, strict=True)]


def _interpolate(x: Symbol, xs: Vector, ys: Vector) -> Symbol:
    """Return `numpy.interp(x, xs, ys)`."""
    pieces = zip(xs, xs[1:], ys, ys[1:], strict=False)
    return ys[0] + sum((y1 - y0) * clip((x - x0) / (x1 - x0), 0, 1) for x0, x1, y0, y1 in pieces)

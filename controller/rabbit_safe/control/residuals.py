"""What the monitor measures: how far two samples in a row are from what the proved robot can do.

As in `law`, each function takes a bundle and CasADi symbols, in `JOINTS` order.
"""

from functools import reduce

import casadi as ca
import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.bounds import ERROR_RATES, ERRORS, Bounds
from rabbit_safe.bundle.formulas import dot
from rabbit_safe.control import linearisation
from rabbit_safe.control.monitor import BELOW
from rabbit_safe.model.planar import Five, loads, phase, shares_of, skeleton
from rabbit_safe.model.robot import GRAVITY, Robot
from rabbit_safe.tracing.symbols import Symbol, entries, from_stance, table_row

# Several times what the finite differences themselves miss on the model, at a tick of 1 ms
_UNEXPLAINED = 3e-5  # Of the weight times the leg's length
_RATE_GAP = 3e-3  # rad/s
_JOLT = 400.0  # rad/s² by which a late torque can change an acceleration within a tick

_FILTER = 0.03  # s
_ROOM = 1.2  # On each tolerance's effect, for what the formulas below leave out


class _Tick:
    """The mean motion between two samples, in stance order, under `held` torques.

    Attributes:
        gaps: `M ddq + C dq + G + friction - (0, held)`, in N m.
        rate_gap: The largest entry of `|(q - last_q) / dt - dq|`, in rad/s.
    """

    def __init__(self, robot: Robot, samples: list[Five], left: Symbol, dt: Symbol) -> None:
        vectors: list[Symbol] = [ca.vertcat(*from_stance(values, left)) for values in samples]
        q0, dq0, torque, q1, dq1 = vectors
        self.q, self.dq, self.ddq = map(entries, ((q0 + q1) / 2, (dq0 + dq1) / 2, (dq1 - dq0) / dt))
        self.torque, friction = entries(torque), linearisation.joint_friction(robot, self.dq)
        self.gaps = self.loads(robot) - ca.vertcat(0, torque - ca.vertcat(*friction))
        self.rate_gap = ca.norm_inf((q1 - q0) / dt - (dq0 + dq1) / 2)

    def loads(self, robot: Robot) -> Symbol:
        return ca.vertcat(*loads(robot, self.q, self.ddq, self.dq, gravity=GRAVITY)[:5])


def unexplained(
    bundle: Bundle,
    last_q: Five,
    last_dq: Five,
    held: list[Symbol],
    q: Five,
    dq: Five,
    left: Symbol,
    dt: Symbol,
) -> list[Symbol]:
    """Return how far the motion is from the model's. For the model it is below 1."""
    tick = _Tick(bundle.robot, [last_q, last_dq, held, q, dq], left, dt)
    torque = ca.norm_inf(tick.gaps) / (_UNEXPLAINED * _moment(bundle.robot))
    return [ca.fmax(torque, tick.rate_gap / _RATE_GAP)]


def strain(
    bundle: Bundle,
    last_q: Five,
    last_dq: Five,
    held: list[Symbol],
    q: Five,
    dq: Five,
    left: Symbol,
    dt: Symbol,
    before: list[Symbol],
    memory: list[Symbol],
) -> list[Symbol]:
    """Return the shares of what the tolerances allow: of the motion, the floor and the tube.

    Then comes the next `memory`: the gaps in the equations of motion, and what the masses, motors
    and delay could make them. Both are filtered, so that errors in the rates cancel out. `before`
    are the torques of the tick before.
    """
    robot, tolerances = bundle.robot, bundle.tolerances
    tick = _Tick(robot, [last_q, last_dq, held, q, dq], left, dt)
    links = sum(ca.fabs(tick.loads(shares_of(robot, unit))) for unit in np.eye(5).tolist())
    changes = [a - b for a, b in zip(tick.torque, from_stance(before, left), strict=True)]
    motors = [
        tolerances.motor * ca.fabs(torque)
        + tolerances.delay / dt * ca.fabs(change)
        + 2 * drive.static_friction
        for torque, change, drive in zip(tick.torque, changes, robot.drives, strict=True)
    ]
    causes = tolerances.mass * links + ca.vertcat(0, *motors)
    now = [value for part in (tick.gaps, causes) for value in from_stance(entries(part), left)]
    memory = [old + dt / (dt + _FILTER) * (new - old) for old, new in zip(memory, now, strict=True)]

    inertia = sum(ca.fabs(ca.vertcat(*loads(robot, tick.q, u)[:5])) for u in np.eye(5).tolist())
    noise = 4 * tolerances.rate / _FILTER * inertia + 5 * tolerances.angle * _moment(robot)
    allowed: Symbol = ca.vertcat(*memory[5:]) + ca.vertcat(*from_stance(entries(noise), left))
    gaps: Symbol = ca.vertcat(*memory[:5])
    torque = gaps / (_ROOM * allowed + _UNEXPLAINED * _moment(robot))
    late = _JOLT * ca.fmin(tolerances.delay, dt / 4)
    rate = tick.rate_gap / (_RATE_GAP + 2 * tolerances.angle / dt + tolerances.rate + late)
    q, dq = from_stance(q, left), from_stance(dq, left)
    return [
        ca.fmax(ca.norm_inf(torque), rate),
        _depth(bundle, q),
        _distance(bundle, q, dq),
        *memory,
    ]


def _depth(bundle: Bundle, q: Five) -> Symbol:
    """Return how far the swing foot is below the other, over what the slope allows."""
    robot, tolerances = bundle.robot, bundle.tolerances
    ahead, height = skeleton(robot, q).swing_foot
    return -height / (tolerances.slope * ca.fabs(ahead) + 6 * tolerances.angle * robot.leg + BELOW)


def _distance(bundle: Bundle, q: Five, dq: Five) -> Symbol:
    """Return the largest of the legs' errors and their rates, over its bound in this slice."""
    bounds: Bounds = bundle.bounds  # type: ignore[assignment]
    errors = linearisation.leg_errors(bundle.manifold, q, dq)
    inverse = np.linalg.inv(bounds.shape).tolist()
    sizes = [ca.fabs(dot(part, row)) for part in (errors[:3], errors[3:]) for row in inverse]
    table = bounds.tube[:, :2].reshape(-1, 6) + bounds.noise[:, ERRORS.start : ERROR_RATES.stop]
    limits = table_row(table, sum(phase(q) >= edge for edge in bounds.edges[1:-1].tolist()))
    return reduce(ca.fmax, entries(ca.vertcat(*sizes) / limits))


def _moment(robot: Robot) -> float:
    return robot.total_mass * GRAVITY * robot.leg

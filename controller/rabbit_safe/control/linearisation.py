"""Feedback linearisation on the full Pinocchio model, one state at a time.

From measured angles and rates this finds the reduced state, and the torques and ground force as
affine functions of the pitch acceleration `u`. The lean is read from the pitch, so only three
outputs can be in error; a PD pulls those back. On the manifold the torque is the paper's `u*`.

This runs in every tick. It is written on plain floats because NumPy's overhead on arrays of five
would cost more than all the arithmetic.
"""

import struct
from collections.abc import Callable, Sequence
from math import hypot, tanh

import numpy as np
import pinocchio as pin
from numpy.polynomial import polynomial

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.gait import bezier_to_powers
from rabbit_safe.bundle.manifold import LEAN_LIMIT
from rabbit_safe.control.qp import UNBOUNDED, Rows
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.dynamics import TO_CHAIN, floating_model, stance_chain

_OVERRUN = 0.05  # The curves hold for this share of a step past each end, then go on straight.
_LEAN_NODES = 1024  # `m` is a parabola about the nearest node, which is exact to about 1e-9.
_NODES_PER_RAD = _LEAN_NODES / (2 * LEAN_LIMIT)
_ERROR_TIME = 1 / 30  # s; an error in rate counts as the error in angle that it makes in this time.
_STICTION_RATE = 0.05  # rad/s over which the compensation of static friction changes sign
_FOOT_SPEED_COST = 1e-3  # Of the robot's mass; it picks the slowest foot that explains the rates.
_FROM_CHAIN = np.linalg.inv(TO_CHAIN).round()
_pack: Callable[..., None] = struct.Struct("35d").pack_into
_pack_powers: Callable[..., None] = struct.Struct("9d").pack_into
# Of three rows of seven: the first row's third number, and all of the other two.
_unpack: Callable[..., tuple[float, ...]] = struct.Struct("16x d 32x 14d").unpack_from


class Linearised:
    """One state, as the regulator sees it.

    Attributes:
        momentum: The angular momentum about the stance foot.
        error: The distance from the manifold in rad, errors in rate included.
        rows: The QP's rows; the first four are the torques, in stance order.
        offsets: The torques at `u = 0`. Each grows with its row's gain.
        rate_error: The part of `error` that is in the rates, in rad/s.
    """

    # Slots, filled in by `evaluate`: a constructor or a NamedTuple would cost every tick more.
    __slots__ = (
        "alpha", "dalpha", "dtheta", "error", "momentum", "offsets", "rate_error", "rows", "theta",
    )  # fmt: skip
    theta: float
    dtheta: float
    alpha: float
    dalpha: float
    momentum: float
    error: float
    rows: Rows
    offsets: tuple[float, float, float, float]
    rate_error: float


class Linearisation:
    """Holds the model and the work space for `evaluate`."""

    def __init__(self, bundle: Bundle) -> None:
        robot, limits, manifold = bundle.robot, bundle.limits, bundle.manifold
        self._model = stance_chain(robot, floating_model(robot), sliders=True)
        self._data = self._model.createData()
        self._work = np.zeros((5, 7))
        self._q, self._bias, self._dq = self._work[:3]
        self._motions, self._loads = self._work[2:], np.zeros((3, 7))
        self._work_bytes = self._work.data  # Packing into an array would make this view each time.
        self._limits = limits.hip_torque, limits.knee_torque, limits.friction, limits.force_reserve
        friction = [(drive.viscous_friction, drive.static_friction) for drive in robot.drives]
        self._friction = friction if np.any(friction) else None

        self._first, last = bundle.theta_range
        self._span = last - self._first
        degree = manifold.gait.bezier.shape[1] - 1
        bump = np.pad(self._span * np.array([0, 1, -2, 1]), (0, degree - 3))
        curves = np.vstack([manifold.gait.bezier @ bezier_to_powers(degree), bump]).T
        slopes = [polynomial.polyder(curves, k, 1 / self._span) for k in range(3)]
        self._powers = np.zeros(max(degree + 1, 9))
        self._curves = np.vstack(
            [np.pad(c, ((0, len(self._powers) - len(c)), (0, 0))).T for c in slopes]
        )
        self._powers_bytes, self._loads_bytes = self._powers.data, self._loads.data
        self._values, self._low_degree = np.zeros(15), degree < 9
        leans = np.linspace(-LEAN_LIMIT, LEAN_LIMIT, _LEAN_NODES + 1)
        table = [
            polynomial.polyval(leans, polynomial.polyder(row, k))
            for row in manifold.correction
            for k in range(3)
        ]
        self._corrections = [tuple(node) for node in np.array([leans, *table]).T.tolist()]

    def evaluate(self, q: Sequence[float], dq: Sequence[float], kp: float, kd: float) -> Linearised:
        """Linearise about angles and rates in stance order, with output gains `kp` and `kd`.

        In the names, `g` is the gait, `p` the cubic and `m` the correction, as in `Manifold`. The
        digit is the output, and each `d` is a derivative by theta or, for `m`, by alpha.
        """
        pitch, hip, knee, swing_hip, swing_knee = q
        dpitch, dhip, dknee, dswing_hip, dswing_knee = dq
        theta, dtheta = pitch + hip + 0.5 * knee, dpitch + dhip + 0.5 * dknee
        s = (theta - self._first) / self._span
        if self._low_degree and -_OVERRUN <= s <= 1.0 + _OVERRUN:
            s2 = s * s
            s3, s4 = s2 * s, s2 * s2
            powers = self._powers_bytes
            _pack_powers(powers, 0, 1.0, s, s2, s3, s4, s4 * s, s4 * s2, s4 * s3, s4 * s4)
            curves = self._curves.dot(self._powers, self._values).tolist()
        else:
            curves = self._curves_anywhere(s)
        g0, g1, g2, g3, p, dg0, dg1, dg2, dg3, dp, ddg0, ddg1, ddg2, ddg3, ddp = curves

        # Solve pitch = g0 + alpha + p m0(alpha): a Newton step picks the node, two more finish.
        lean, nodes = pitch - g0, self._corrections
        place = (lean + LEAN_LIMIT) * _NODES_PER_RAD + 0.5
        node = nodes[int(place) if 0.0 < place < _LEAN_NODES else 0 if lean < 0.0 else -1]
        place -= p * node[1] / (1.0 + p * node[2]) * _NODES_PER_RAD
        node = nodes[int(place) if 0.0 < place < _LEAN_NODES else 0 if place < 1.0 else -1]
        at, m0, dm0, ddm0, m1, dm1, ddm1, m2, dm2, ddm2, m3, dm3, ddm3 = node
        h = (lean - at - p * m0) / (1.0 + p * dm0)
        if -0.1 < h < 0.1:
            h -= 0.5 * p * ddm0 * h * h
            half = 0.5 * h
            m0, dm0 = m0 + h * (dm0 + half * ddm0), dm0 + h * ddm0
            m1, dm1 = m1 + h * (dm1 + half * ddm1), dm1 + h * ddm1
            m2, dm2 = m2 + h * (dm2 + half * ddm2), dm2 + h * ddm2
            m3, dm3 = m3 + h * (dm3 + half * ddm3), dm3 + h * ddm3
        alpha = at + h

        # Each output's slope by theta (t) and by alpha (a), and its error (e) and error rate (r).
        t0, t1, t2, t3 = dg0 + m0 * dp, dg1 + m1 * dp, dg2 + m2 * dp, dg3 + m3 * dp
        a0, a1, a2, a3 = 1.0 + dm0 * p, dm1 * p, dm2 * p - 1.0, dm3 * p
        dalpha = (dpitch - t0 * dtheta) / a0
        e1, r1 = g1 + m1 * p - knee, t1 * dtheta + a1 * dalpha - dknee
        e2, r2 = g2 + m2 * p - alpha - swing_hip, t2 * dtheta + a2 * dalpha - dswing_hip
        e3, r3 = g3 + m3 * p - swing_knee, t3 * dtheta + a3 * dalpha - dswing_knee
        # Each output's acceleration (b) when ddtheta and u are zero.
        square = dtheta * dtheta
        by_m, by_dm, by_ddm = ddp * square, 2.0 * dp * dtheta * dalpha, p * dalpha * dalpha
        b0 = ddg0 * square + m0 * by_m + dm0 * by_dm + ddm0 * by_ddm
        b1 = ddg1 * square + m1 * by_m + dm1 * by_dm + ddm1 * by_ddm + kp * e1 + kd * r1
        b2 = ddg2 * square + m2 * by_m + dm2 * by_dm + ddm2 * by_ddm + kp * e2 + kd * r2
        b3 = ddg3 * square + m3 * by_m + dm3 * by_dm + ddm3 * by_ddm + kp * e3 + kd * r3

        # fmt: off
        _pack(  # The chain's coordinates: foot x and z, tibia, knee, hip, swing hip, swing knee.
            self._work_bytes, 0,
            0.0, 0.0, theta + 0.5 * knee, knee, hip, swing_hip, swing_knee,
            0.0, 0.0, 0.5 * b1, b1, -b0 - 0.5 * b1, b2, b3,
            0.0, 0.0, dtheta + 0.5 * dknee, dknee, dhip, dswing_hip, dswing_knee,
            0.0, 0.0, 1.0 + 0.5 * t1, t1, 1.0 - t0 - 0.5 * t1, t2, t3,
            0.0, 0.0, 0.5 * a1, a1, -a0 - 0.5 * a1, a2, a3,
        )
        # fmt: on
        model, data = self._model, self._data
        bias = pin.rnea(model, data, self._q, self._dq, self._bias).tolist()
        self._motions.dot(pin.crba(model, data, self._q), self._loads)
        bx, bz, b_ankle, b_knee, b_hip, b_swing_hip, b_swing_knee = bias
        # fmt: off
        (  # The mass matrix times the rates, the slope by theta (t), and the slope by alpha (u)
            momentum,
            tx, tz, t_ankle, t_knee, t_hip, t_swing_hip, t_swing_knee,
            ux, uz, u_ankle, u_knee, u_hip, u_swing_hip, u_swing_knee,
        ) = _unpack(self._loads_bytes)
        # fmt: on

        # The ankle has no motor, so ddtheta = drift + pull u.
        drift, pull = -b_ankle / t_ankle, -u_ankle / t_ankle
        offsets = (
            b_hip + t_hip * drift,
            b_knee + t_knee * drift,
            b_swing_hip + t_swing_hip * drift,
            b_swing_knee + t_swing_knee * drift,
        )
        if self._friction:
            offsets = _with_friction(offsets, dq[1:], self._friction)
        o0, o1, o2, o3 = offsets
        hip_limit, knee_limit, friction, reserve = self._limits
        along, along_gain = bx + tx * drift, ux + tx * pull
        room, room_gain = reserve - friction * (bz + tz * drift), friction * (uz + tz * pull)
        state = Linearised()
        state.rows = (
            (-hip_limit - o0, hip_limit - o0, u_hip + t_hip * pull),
            (-knee_limit - o1, knee_limit - o1, u_knee + t_knee * pull),
            (-hip_limit - o2, hip_limit - o2, u_swing_hip + t_swing_hip * pull),
            (-knee_limit - o3, knee_limit - o3, u_swing_knee + t_swing_knee * pull),
            (room + along, UNBOUNDED, room_gain - along_gain),
            (room - along, UNBOUNDED, room_gain + along_gain),
        )
        state.theta, state.dtheta = theta, dtheta
        state.alpha, state.dalpha = alpha, dalpha
        state.momentum, state.offsets = momentum, offsets
        state.rate_error = rate_error = hypot(r1, r2, r3)
        state.error = hypot(e1, e2, e3, _ERROR_TIME * rate_error)
        return state

    def gravity_moment(self) -> float:
        """Return the rate of the angular momentum at the state last evaluated."""
        return -float(pin.computeGeneralizedGravity(self._model, self._data, self._q)[2])

    def grip(self, state: Linearised) -> Array:
        """Return the friction rows of the state last evaluated, as `gripping_torque` takes them."""
        mass, friction = pin.crba(self._model, self._data, self._q), self._limits[2]
        force = mass[:2, 2:] @ np.linalg.solve(mass[2:, 2:], _FROM_CHAIN.T[:, 1:])
        slopes = np.array([[-1.0, friction], [1.0, friction]]) @ force
        at_no_input = np.array([-low for low, _, _ in state.rows[4:]])
        return np.column_stack([slopes, at_no_input - slopes @ state.offsets])

    def rates_after_landing(self, share: float) -> list[float]:
        """Return the last state's rates once `share` of the stance foot's speed has been stopped.

        The joints do not show that speed. It is taken to be the one whose stopping leaves the
        rates nearest to the manifold, by kinetic energy.
        """
        mass = pin.crba(self._model, self._data, self._q)
        pinned, (rates, *tangents) = mass[2:, 2:], self._motions[:, 2:]
        by_foot = np.linalg.solve(pinned, mass[2:, :2])
        causes = np.column_stack([by_foot, *tangents])
        weighted = causes.T @ pinned
        cost = np.diag([_FOOT_SPEED_COST * mass[0, 0]] * 2 + [0.0] * 2)
        foot = np.linalg.solve(weighted @ causes + cost, -weighted @ rates)[:2]
        return (_FROM_CHAIN @ (rates + share * by_foot @ foot)).tolist()

    def _curves_anywhere(self, s: float) -> list[float]:
        end = min(max(s, -_OVERRUN), 1 + _OVERRUN)
        values, slopes, bends = self._curves.dot(end ** np.arange(len(self._powers))).reshape(3, 5)
        beyond = min(max(s - end, -0.5), 0.5) * self._span
        return [
            *(values + beyond * slopes).tolist(),
            *slopes.tolist(),
            *(bends * (s == end)).tolist(),
        ]


def _with_friction(
    torques: Sequence[float], rates: Sequence[float], friction: Sequence[tuple[float, float]]
) -> tuple[float, float, float, float]:
    a, b, c, d = (
        torque + viscous * rate + static * tanh(rate / _STICTION_RATE)
        for torque, rate, (viscous, static) in zip(torques, rates, friction, strict=True)
    )
    return a, b, c, d

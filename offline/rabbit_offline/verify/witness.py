"""Every claim at a single state, on Pinocchio. It confirms counterexamples, and proves nothing."""

from typing import NamedTuple

import numpy as np
import pinocchio as pin
from numpy.polynomial.polynomial import polyder, polyval
from scipy.linalg import block_diag

from rabbit_offline.verify.conditions import (
    ANGLES,
    BODY_POINTS,
    EFFORTS,
    ENDS,
    FACE,
    IMPACT,
    KNOT,
    START,
    TOLERANCE,
    Claims,
    Condition,
    between,
    in_cone,
    readable,
    within,
)
from rabbit_offline.verify.model_conditions import (
    bounds_of,
    drift_claims,
    flow_claims,
    jump_claims,
    progress_claims,
)
from rabbit_offline.verify.report import Finding
from rabbit_offline.verify.tile import Tile
from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.certificate import MAX_INPUT
from rabbit_safe.bundle.manifold import LEAN_LIMIT
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.dynamics import Dynamics, floating_model
from rabbit_safe.model.planar import phase

_FRAMES = ("left_knee", "left_hip", "head", "right_knee", "right_foot")

_HAIR = 1e-11
"""A state is put this far inside the set, so that rounding does not carry it out."""

_NUDGE = 1e-5  # Of a region's half width, for central differences


class _Motion(NamedTuple):
    """The model under the safe input. `net` is the `torque` less its friction."""

    q: Array
    dq: Array
    ddq: Array
    by_theta: Array
    by_alpha: Array
    torque: Array
    net: Array


class Witness:
    """Evaluates a bundle's claims at points `(s, z0, z1, z2)` of an interval."""

    def __init__(self, bundle: Bundle) -> None:
        self._bundle, self._certificate = bundle, bundle.certificate
        self._dynamics = Dynamics(bundle.robot)
        self._model = floating_model(bundle.robot)
        self._data = self._model.createData()

    def examine(self, condition: Condition, claim: str, tile: Tile, x: Array) -> Finding:
        """Return the finding at a tile's point `x`, moved onto the edge if it has to be."""
        i, point = tile.interval, tile.centre + tile.radius * x
        if condition.on_edge or self._margin(i, point) < _HAIR:
            point = self._onto_edge(tile, point)
        margin = self._margin(i, point)
        applies = 0 <= margin <= (1e-9 if condition.on_edge else np.inf)
        slack = float(self.claims(condition, i, point)[claim])
        # Just short of a knot or a side, `Bundle.margin` too finds the state in this interval.
        inset = np.clip(point, -1 + _HAIR / 1e3, 1 - _HAIR / 1e3)
        state = tuple(self.state(i, inset).tolist())
        return Finding(condition.name, claim, i, state, slack, bool(applies and slack < 0))

    def examine_start(self, claim: str) -> Finding:
        """Return the finding at the gait's first state."""
        gait = self._bundle.manifold.gait
        state = (float(gait.theta_range[0]), float(gait.phase_rates[0]), 0.0, 0.0)
        y = np.array([0.0, 0.0, self._momentum(*self._bundle.start_state())])
        slack = float(self._in_set(0, y)[claim])
        return Finding(START, claim, 0, state, slack, slack < 0)

    def state(self, i: int, point: Array) -> Array:
        """Return `(theta, dtheta, alpha, dalpha)`."""
        return self._state(self._theta(i, point), self._y(i, point))

    def claims(self, condition: Condition, i: int, point: Array) -> Claims:
        """Return the value of each of the condition's claims."""
        if condition.where == FACE:
            return {"minus the margin": -self._margin(i, point)}
        if condition.where == KNOT:
            return self._in_set(i + 1, self._y(i, point)) | self._jump(i, point)
        if self._bundle.model_bounds and condition.name in ("progress", "flow", "time_step"):
            return self._model_claims(i, point)[condition.name]
        return (self._impact if condition.where == IMPACT else self._swing)(i, point)[
            condition.name
        ]

    def _motion(self, i: int, point: Array) -> _Motion:
        robot, dynamics = self._bundle.robot, self._dynamics
        theta, dtheta, alpha, dalpha = self._bundle.manifold.to_step_phase(self.state(i, point))[0]
        q, by_theta, by_alpha, *curvature = (
            self._bundle.manifold.pose(theta, alpha, by)
            for by in ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
        )
        dq, push = by_theta * dtheta + by_alpha * dalpha, _value(self._certificate.inputs[i], point)
        known = by_alpha * push + np.dot((dtheta**2, 2 * dtheta * dalpha, dalpha**2), curvature)
        free = dynamics.acceleration(q, dq, np.zeros(4))
        responses = [dynamics.acceleration(q, dq, unit) - free for unit in np.eye(4)]
        unknowns = np.linalg.lstsq(np.column_stack([*responses, -by_theta]), known - free, 1e-15)[0]
        torque = unknowns[:4] + dq[1:] * [drive.viscous_friction for drive in robot.drives]
        return _Motion(
            q, dq, known + by_theta * unknowns[4], by_theta, by_alpha, torque, unknowns[:4]
        )

    def _swing(self, i: int, point: Array) -> dict[str, Claims]:
        robot, limits = self._bundle.robot, self._bundle.limits
        _, dtheta, alpha, dalpha = self._bundle.manifold.to_step_phase(self.state(i, point))[0]
        q, dq, ddq, by_theta, by_alpha, torque, _ = self._motion(i, point)
        push = _value(self._certificate.inputs[i], point)
        force_x, force_z = self._dynamics.ground_force(q, dq, ddq)
        *places, centre = self._places(q)
        dy = (dalpha, push, robot.weight * centre[0])
        ds = 2 * dtheta / np.diff(self._certificate.knots)[i]
        joints = between("lean", alpha, -LEAN_LIMIT, LEAN_LIMIT)
        for name, angle, ends in zip(ANGLES, q, limits.angles, strict=True):
            joints |= between(name, angle, *ends)
        names = (*BODY_POINTS, "swing foot")
        heights = {name: place[2] for name, place in zip(names, places, strict=True)}
        for name, end in zip(ENDS, self._bundle.theta_range, strict=True):
            heights[name] = self._places(self._bundle.manifold.pose(end, alpha))[4][2] + TOLERANCE
        velocity = np.array([ds, *self._certificate.frames[i] @ dy])
        return {
            "progress": {"dtheta": phase(dq), "step phase's rate": dtheta},
            "joints": joints,
            "decoupling": {"pivot": self._momentum(q, by_theta), **readable(by_theta, by_alpha)},
            "torque": within(
                EFFORTS, (*torque, push), (*limits.certified_torque(robot), MAX_INPUT)
            ),
            "ground_force": in_cone(
                "force", force_x, force_z, limits.friction, limits.force_reserve
            ),
            "clearance": heights,
            "flow": {"margin rate": self._gradient(i, point) @ velocity},
        }

    def _model_claims(self, i: int, point: Array) -> dict[str, Claims]:
        """Return the claims of the swing that a reference model changes or adds."""
        bundle, knots = self._bundle, self._certificate.knots
        to_region = block_diag(2 / (knots[i + 1] - knots[i]), self._certificate.frames[i])
        nudged = [self._held(i, point + d) - self._held(i, point - d) for d in _NUDGE * np.eye(4)]
        dsigma, push, moment = self._held(i, point)
        velocity = [dsigma, self._y(i, point)[1], push, moment]
        gradient, theta = self._gradient(i, point) @ to_region, self._theta(i, point)
        sizes = [np.interp(theta, knots, row) for row in bounds_of(bundle).disturbance.at(knots)]
        gradients = np.transpose(nudged) / (2 * _NUDGE) @ to_region
        return {
            "progress": progress_claims(bundle, self.state(i, point)[1], dsigma),
            "flow": flow_claims(gradient @ velocity, gradient.tolist(), sizes),
            "time_step": drift_claims(bundle, gradients.tolist(), velocity),
        }

    def _held(self, i: int, point: Array) -> Array:
        """Return the step phase's rate, the safe input and gravity's moment."""
        manifold, (alpha, dalpha, momentum) = self._bundle.manifold, self._y(i, point)
        first, last = self._certificate.knots[i : i + 2]
        theta = first + (point[0] + 1) * (last - first) / 2  # A nudge may pass a knot.
        q, *slopes = (manifold.pose(theta, alpha, by) for by in ((0, 0), (1, 0), (0, 1)))
        pivot, coupling = (self._momentum(q, slope) for slope in slopes)
        moment = self._bundle.robot.weight * self._places(q)[-1][0]
        push = _value(self._certificate.inputs[i], point)
        return np.array([(momentum - coupling * dalpha) / pivot, push, moment])

    def _jump(self, i: int, point: Array) -> Claims:
        if not self._bundle.model_bounds:
            return {}
        certificate = self._certificate
        z = certificate.frames[i + 1] @ (self._y(i, point) - certificate.centres[i + 1])
        after = _value(certificate.inputs[i + 1], np.array([-1.0, *z]))
        return jump_claims(self._bundle, _value(certificate.inputs[i], point), after)

    def _impact(self, i: int, point: Array) -> dict[str, Claims]:
        bundle = self._bundle
        q, dq = self._lift(self.state(i, point))
        after = self._dynamics.impact(q, dq)
        y = np.array([*self._y(i, point)[:2], self._momentum(after.q, after.dq)])
        q_next, dq_next = self._lift(self._state(bundle.theta_range[0], y))
        foot, next_foot = self._places(q)[4], self._places(q_next)[4]
        heights = ("foot height at touchdown", "foot height at lift-off")
        gaps = np.concatenate([after.q - q_next, after.dq - dq_next])
        names = (*ANGLES, *(f"{name} rate" for name in ANGLES))
        push_x, push_z = after.impulse
        return {
            "touchdown": {"foot ahead": foot[0]}
            | within(heights, (foot[2], next_foot[2]), [TOLERANCE] * 2),
            "impact_set": self._in_set(0, y),
            "impact_manifold": within(names, gaps, [TOLERANCE] * 10),
            "impulse": in_cone("impulse", push_x, push_z, bundle.limits.friction),
            "lift_off": {"old foot's rise": after.lift_off[1]},
        }

    def _in_set(self, i: int, y: Array) -> Claims:
        z = self._certificate.frames[i] @ (y - self._certificate.centres[i])
        margin = self._margin(i, np.array([-1.0, *z]))
        return {"margin": margin, **within(("z0", "z1", "z2"), z, (1, 1, 1))}

    def _onto_edge(self, tile: Tile, point: Array) -> Array:
        """Take Newton steps to `v = 0`, along the axes that the tile extends in."""
        for _ in range(8):
            gap = _HAIR - self._margin(tile.interval, point)
            if abs(gap) < _HAIR / 10:
                break
            slope = self._gradient(tile.interval, point) * np.sign(tile.radius)
            slope[(np.abs(point) == 1) & (point * slope * gap > 0)] = 0.0
            point = np.clip(point + slope * gap / (slope @ slope + 1e-30), -1, 1)
        return point

    def _margin(self, i: int, point: Array) -> float:
        return _value(self._certificate.margins[i], point)

    def _gradient(self, i: int, point: Array) -> Array:
        margin = self._certificate.margins[i]
        return np.array([_value(polyder(margin, axis=axis), point) for axis in range(4)])

    def _theta(self, i: int, point: Array) -> float:
        return float(np.interp(point[0], (-1, 1), self._certificate.knots[i : i + 2]))

    def _y(self, i: int, point: Array) -> Array:
        offset = np.linalg.solve(self._certificate.frames[i], point[1:])
        return self._certificate.centres[i] + offset

    def _state(self, theta: float, y: Array) -> Array:
        """Return the reduced state at this step phase."""
        q, *slopes = (
            self._bundle.manifold.pose(theta, y[0], by) for by in ((0, 0), (1, 0), (0, 1))
        )
        pivot, coupling = (self._momentum(q, slope) for slope in slopes)
        state = [theta, (y[2] - coupling * y[1]) / pivot, y[0], y[1]]
        return self._bundle.manifold.from_step_phase(state)[0]

    def _lift(self, state: Array) -> tuple[Array, Array]:
        q, dq = self._bundle.lift(state)
        return q[0], dq[0]

    def _momentum(self, q: Array, dq: Array) -> float:
        return float(self._dynamics.mass_matrix(q)[0] @ dq)

    def _places(self, q: Array) -> list[Array]:
        """Return the skeleton's points and then the centre of gravity, from the stance foot."""
        model, data, pose = self._model, self._data, np.concatenate([np.zeros(2), q])
        robot = self._bundle.robot  # The hip is at the origin, where a boom takes some weight.
        centre = pin.centerOfMass(model, data, pose) * (1 + robot.boom.support / robot.weight)
        pin.framesForwardKinematics(model, data, pose)
        foot, *points = (
            data.oMf[model.getFrameId(name)].translation for name in ("left_foot", *_FRAMES)
        )
        return [point - foot for point in (*points, centre)]


def _value(coefficients: Array, point: Array) -> float:
    for variable in point:
        coefficients = polyval(variable, coefficients)
    return float(coefficients)

"""Integrating the swing phase, with the friction of the joints. Angles are in stance order."""

from functools import lru_cache

import numpy as np

from rabbit_safe.arrays import Array
from rabbit_safe.dynamics import Dynamics

_SWEEPS = 100
_SETTLED = 1e-9  # N m


class Swing:
    """Classical Runge-Kutta steps of the pinned model, from the state last given to `start`."""

    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics = dynamics
        drives = dynamics.robot.drives
        self._viscous = np.array([drive.viscous_friction for drive in drives])
        self._static = np.array([drive.static_friction for drive in drives])
        self._sticks = bool(self._static.any())
        self._acceleration = self._damped if self._viscous.any() else dynamics.acceleration
        self._rows = np.zeros((6, 5))  # q, dq, and the accelerations of the four stages
        self._torque = np.zeros(4)

    def start(self, q: Array, dq: Array, torque: Array, dt: float) -> Array:
        """Begin a step of up to `dt` seconds under the motors' `torque`, and return ddq."""
        if self._sticks:
            torque, ddq = self._with_static_friction(q, dq, torque, dt)
        else:
            ddq = self._acceleration(q, dq, torque)
        rows, self._torque = self._rows, torque
        rows[0], rows[1], rows[2] = q, dq, ddq
        return ddq

    def state_after(self, dt: float) -> tuple[Array, Array]:
        """Return q and dq `dt` seconds into the step."""
        rows, torque, acceleration = self._rows, self._torque, self._acceleration
        *stages, last = _tableau(dt)
        for row, stage in enumerate(stages, start=3):
            state = stage.dot(rows)
            rows[row] = acceleration(state[0], state[1], torque)
        state = last.dot(rows)
        return state[0], state[1]

    def _damped(self, q: Array, dq: Array, torque: Array) -> Array:
        return self.dynamics.acceleration(q, dq, torque - self._viscous * dq[1:])

    def _with_static_friction(
        self, q: Array, dq: Array, torque: Array, dt: float
    ) -> tuple[Array, Array]:
        """Return the torque net of Coulomb friction, which is held for the step, and ddq.

        Friction opposes the rate at the end of the step. So a joint that it can bring to rest
        within the step sticks, in place of chattering about zero.
        """
        friction = -self._static * np.sign(dq[1:])
        ddq = self._acceleration(q, dq, torque + friction)
        rates = (dq + dt * ddq)[1:]
        if (rates * dq[1:]).min() > 0:
            return torque + friction, ddq
        response = dt * np.linalg.inv(self.dynamics.mass_matrix(q))[1:, 1:]
        for _ in range(_SWEEPS):  # Projected Gauss-Seidel
            largest = 0.0
            for joint, limit in enumerate(self._static):
                stopping = friction[joint] - rates[joint] / response[joint, joint]
                change = min(max(stopping, -limit), limit) - friction[joint]
                if change:
                    friction[joint] += change
                    rates += change * response[joint]
                    largest = max(largest, abs(change))
            if largest < _SETTLED:
                break
        return torque + friction, self._acceleration(q, dq, torque + friction)


@lru_cache(maxsize=16)
def _tableau(h: float) -> tuple[Array, ...]:
    """Return, for stages 2 to 4 and the result, the matrix from `Swing._rows` to (q, dq)."""
    return tuple(
        np.array(
            [
                [[1, h / 2, 0, 0, 0, 0], [0, 1, h / 2, 0, 0, 0]],
                [[1, h / 2, h * h / 4, 0, 0, 0], [0, 1, 0, h / 2, 0, 0]],
                [[1, h, 0, h * h / 2, 0, 0], [0, 1, 0, 0, h, 0]],
                [[1, h, h * h / 6, h * h / 6, h * h / 6, 0], [0, 1, h / 6, h / 3, h / 3, h / 6]],
            ]
        )
    )

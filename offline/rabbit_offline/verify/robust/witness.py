"""Looking on Pinocchio for one robot within the tolerances that leaves the set. It proves nothing.

It tries masses and motors against `flow`, and the slope against `touchdown`, on any certificate. A
claim that fails for another cause stays undecided, since the bounds may only be too coarse.
"""

from collections.abc import Iterator

import numpy as np

from rabbit_offline.verify.report import Finding
from rabbit_offline.verify.witness import Witness
from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.sampling import edge_points
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.dynamics import Dynamics
from rabbit_safe.model.planar import phase

_STATES = 600


class CornerWitness(Witness):
    """A `Witness` for robots at the corners of the tolerances."""

    def __init__(self, bundle: Bundle) -> None:
        super().__init__(bundle)
        self._sizes = np.repeat([bundle.tolerances.mass, bundle.tolerances.motor], (5, 4))
        self._singles = [(row, self._robot(row)) for row in np.diag(self._sizes)]

    def counterexamples(self) -> Iterator[Finding]:
        """Yield the worst that it finds for each of the two conditions."""
        rng, (first, last) = np.random.default_rng(0), self._bundle.theta_range
        if self._sizes.any():
            states = self._edge(rng.uniform(first, last, _STATES), rng)
            worst = min((self._flow(*state) for state in states), key=lambda found: found.slack)
            yield from [worst] * worst.confirmed
        if slope := self._bundle.tolerances.slope:
            ((i, point),) = self._edge(self._certificate.knots[-1:], rng)
            state = self.state(i, point)
            ahead, _, height = self._places(self._lift(state)[0])[4]
            if (slack := float(-height - np.tan(slope) * ahead)) < 0:
                claim = "foot on a floor that falls away, where the set ends"
                yield Finding("touchdown", claim, i, tuple(state.tolist()), slack, True)

    def _edge(self, theta: Array, rng: np.random.Generator) -> Iterator[tuple[int, Array]]:
        certificate, knots = self._certificate, self._certificate.knots
        for at, y in zip(theta, edge_points(certificate, theta, rng), strict=True):
            i = int(np.searchsorted(knots[1:-1], at, side="right"))
            z = certificate.frames[i] @ (y - certificate.centres[i])
            yield i, np.array([np.interp(at, knots[i : i + 2], (-1, 1)), *z])

    def _robot(self, errors: Array) -> Dynamics:
        return Dynamics(self._bundle.robot, (1 + errors[:5]).tolist())

    def _flow(self, i: int, point: Array) -> Finding:
        """Push each error the way that lowers the margin's rate, and then try them all at once."""
        motion, model = self._motion(i, point), self._dynamics
        q, dq, slopes = (
            motion.q,
            motion.dq,
            self._gradient(i, point)[1:] @ self._certificate.frames[i],
        )
        reading = np.linalg.inv([[phase(x), x[0]] for x in (motion.by_theta, motion.by_alpha)])

        def change(errors: Array, robot: Dynamics) -> float:
            more = robot.acceleration(q, dq, motion.net + errors[5:] * motion.torque) - motion.ddq
            push = np.array([phase(more), more[0]]) @ reading[:, 1]
            return float(slopes[1] * push + slopes[2] * model.mass_matrix(q)[0] @ more)

        errors = -np.sign([change(*single) for single in self._singles]) * self._sizes
        slack = self._swing(i, point)["flow"]["margin rate"] + change(errors, self._robot(errors))
        masses, motors = (" ".join(f"{x:+g}" for x in part) for part in np.split(errors, [5]))
        claim = f"margin rate, with masses off by {masses} and motors by {motors}, in stance order"
        return Finding(
            "flow", claim, i, tuple(self.state(i, point).tolist()), float(slack), bool(slack < 0)
        )

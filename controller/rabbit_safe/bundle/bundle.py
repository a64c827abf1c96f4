"""A bundle: everything that the controller needs to know about one robot."""

import hashlib
from collections.abc import Mapping
from dataclasses import astuple, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rabbit_safe.bundle import leans
from rabbit_safe.bundle.bounds import Bounds
from rabbit_safe.bundle.certificate import Certificate
from rabbit_safe.bundle.manifold import LEAN_LIMIT, Manifold
from rabbit_safe.bundle.model_bounds import ModelBounds
from rabbit_safe.bundle.pendulum import Pendulum, pendulum_of
from rabbit_safe.bundle.plans import NO_PLANS, Plans, standing_pose
from rabbit_safe.bundle.tolerances import Tolerances
from rabbit_safe.model.arrays import Array, reduced_states
from rabbit_safe.model.limits import Limits
from rabbit_safe.model.planar import loads
from rabbit_safe.model.robot import Robot
from rabbit_safe.support.errors import BundleError

PROOF_CONDITIONS = frozenset(
    {
        *("start", "progress", "joints", "decoupling", "torque", "ground_force", "clearance"),
        *("flow", "region", "handover"),
        *("touchdown", "impact_set", "impact_manifold", "impulse", "lift_off"),
    }
)
"""The verifier's conditions. A record that names any more or fewer is not a proof."""

ROBUST_CONDITIONS = PROOF_CONDITIONS - {"handover"} | {"sensors", "sampling", "tube", "hold"}
"""The same for a bundle with tolerances."""

MODEL_CONDITIONS = PROOF_CONDITIONS | {"time_step"}
"""The same for a bundle with a reference model."""

_FAR = 1e12  # Any state is outside the set long before this; clipping keeps the margin finite.


@dataclass(frozen=True)
class Proof:
    """The verifier's answer for each condition, and the `Bundle.checksum` that it examined."""

    checksum: str
    conditions: Mapping[str, str]


@dataclass(frozen=True, eq=False)
class Bundle:
    """A robot with its limits, manifold and certificate.

    Attributes:
        settings: The config that made it, as plain data.
        proof: What `rabbit-offline verify` found, if it was run.
        plans: How it stands, starts and stops. Without them it only walks.
        tolerances: What the proof allows for; all zero if it is about the ideal robot.
        bounds: How far a robot within them strays, and the feedback that this takes.
        model_bounds: `W` and `E`, if the proof is about a reference model that follows the robot.
    """

    robot: Robot
    limits: Limits
    manifold: Manifold
    certificate: Certificate
    settings: Mapping[str, Any] = field(default_factory=dict)
    proof: Proof | None = None
    plans: Plans | None = None
    tolerances: Tolerances = field(default_factory=Tolerances)
    bounds: Bounds | None = None
    model_bounds: ModelBounds | None = None

    def __post_init__(self) -> None:
        (first, last), (start, end) = self.theta_range, self.certificate.knots[[0, -1]]
        if self.tolerances or self.bounds:
            if self.model_bounds:
                raise ValueError("a bundle cannot have both tolerances and a reference model")
            if not (start <= first and last <= end):
                raise ValueError("the certificate's knots must span the gait's theta_range")
        elif (start, end) != (first, last):
            raise ValueError("the certificate's knots must span exactly the gait's theta_range")

    @property
    def theta_range(self) -> tuple[float, float]:
        """The phase at the start and at the end of a step at zero lean."""
        return self.manifold.gait.theta_range

    def phase_range(self, alpha: ArrayLike) -> tuple[Array, Array]:
        """Return the phase at the start and at the end of a step, each shaped like `alpha`."""
        early, late = self.manifold.shifts(np.clip(alpha, -LEAN_LIMIT, LEAN_LIMIT))
        return self.theta_range[0] + early, self.theta_range[1] + late

    @property
    def checksum(self) -> str:
        """SHA-256 of every number that the guarantee rests on, however the files spell them.

        It is computed at each call, because the arrays can be written to.
        """
        robot, gait = self.robot, self.manifold.gait
        records = (robot.torso, robot.femur, robot.tibia, robot.hip, robot.knee, self.limits)
        numbers = [value for record in records for value in astuple(record)]
        numbers += [gait.theta_range, gait.bezier, gait.phase_rates, self.manifold.correction]
        if robot.boom:
            numbers.append(astuple(robot.boom))
        if self.manifold.adaptation:
            numbers += astuple(self.manifold.adaptation)
        if self.tolerances:
            numbers.append(astuple(self.tolerances))
        if self.bounds:
            numbers += self.bounds.to_arrays().values()
        if self.model_bounds:
            numbers += self.model_bounds.numbers()
        digest = hashlib.sha256()
        for value in (*numbers, *astuple(self.certificate)):
            array = np.asarray(value, dtype="<f8")
            digest.update(repr(array.shape).encode() + array.tobytes())
        return digest.hexdigest()

    @property
    def proved(self) -> bool:
        """Whether the verifier proved every condition for exactly these numbers."""
        proof = self.proof
        if proof is None or proof.checksum != self.checksum:
            return False
        # The manifold keeps its polynomial, which the checksum covers only through its sources.
        if not np.array_equal(self.manifold.coefficients, replace(self.manifold).coefficients):
            return False
        if self.tolerances and not self.bounds:
            return False
        conditions = MODEL_CONDITIONS if self.model_bounds else PROOF_CONDITIONS
        conditions = ROBUST_CONDITIONS if self.bounds else conditions
        return dict(proof.conditions) == dict.fromkeys(conditions, "proved")

    @property
    def needs_switches(self) -> bool:
        """Whether its proof assumes foot switches."""
        return bool(self.tolerances)

    @property
    def misreading(self) -> float:
        """How far below zero the margin that is measured can be, for a robot inside the set."""
        return self.certificate.blend_width / 2 if self.bounds else 0.0

    @cached_property
    def lean_range(self) -> tuple[float, float]:
        """The furthest leans, back and forward, that can be held for ever, in rad."""
        return leans.lean_range(self)

    @property
    def pendulum(self) -> Pendulum:
        """The model that stepping plans on."""
        return pendulum_of(self.robot, self.limits, self.manifold)

    @property
    def speed_range(self) -> tuple[float, float]:
        """The furthest speeds, back and forward, to which a request is cut, in m/s."""
        return -self.pendulum.top_speed, self.pendulum.top_speed

    def start_state(self) -> tuple[Array, Array]:
        """Return q and dq on the gait at the start of a step, with the left leg in stance."""
        q, dq = self.lift([self.theta_range[0], self.manifold.gait.phase_rates[0], 0.0, 0.0])
        return q[0], dq[0]

    def standing_state(self) -> tuple[Array, Array]:
        """Return q and dq at rest on both feet, the left in front. It needs the `plans`."""
        if (plans := self.plans) is None:
            raise BundleError(NO_PLANS)
        return standing_pose(self.robot, plans.pitch, plans.knee, plans.width), np.zeros(5)

    def lift(self, x: ArrayLike) -> tuple[Array, Array]:
        """Return q and dq, (N, 5) each, of reduced states (N, 4), with the left leg in stance."""
        return self.manifold.lift(x)

    def margin(self, x: ArrayLike) -> Array:
        """Return `v(x)`, (N,). It is at least 0 only inside the certified set."""
        return self.certificate.margin(*self.certificate_coordinates(x))

    def safe_input(self, x: ArrayLike) -> Array:
        """Return the certified pitch acceleration in rad/s², (N,)."""
        return self.certificate.safe_input(*self.certificate_coordinates(x))

    def certificate_coordinates(self, x: ArrayLike) -> tuple[Array, Array]:
        """Return the step phase, (N,), and `y = (alpha, dalpha, momentum)`, (N, 3)."""
        manifold, (first, last) = self.manifold, self.certificate.knots[[0, -1]]
        states = manifold.to_step_phase(np.clip(reduced_states(x), -_FAR, _FAR))
        low, high = (first, -_FAR, -LEAN_LIMIT, -_FAR), (last, _FAR, LEAN_LIMIT, _FAR)
        q, dq = self.lift(manifold.from_step_phase(np.clip(states, low, high)))
        return states[:, 0], np.column_stack([states[:, 2:], loads(self.robot, q.T, dq.T)[0]])

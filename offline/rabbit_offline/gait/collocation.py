"""One periodic step as unknowns and constraints of a CasADi problem, solved with IPOPT.

The unknowns are the Bézier curves, the phase's range and the phase's rate at each node. The cost
is the torque that the same curves would need at a higher speed, because speed is what a forward
lean spends: a gait that is cheap when hurried has a large viability kernel.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import casadi as ca
import numpy as np

from rabbit_safe.bundle.gait import Gait, bezier_to_powers
from rabbit_safe.bundle.manifold import OUTPUTS_TO_ANGLES
from rabbit_safe.model.limits import Limits
from rabbit_safe.model.planar import gravity_loads, loads, skeleton, skeleton_rates
from rabbit_safe.model.robot import GRAVITY, SWAP_LEGS, Robot
from rabbit_safe.support.errors import InfeasibleError
from rabbit_safe.support.options import Options, number

SLOWEST = 0.3
"""The least dtheta of a gait, in rad/s."""

_NODES = 33
_JOINT_ROOM = 0.08  # rad from each joint limit, which leaning and tracking errors use
_FRICTION_SHARE = 0.75


@dataclass(frozen=True)
class GaitOptions(Options):
    """What the nominal walk should look like."""

    speed: float = number(0.6, 0.05, 5.0, "mean walking speed, m/s")
    step_length: float = number(0.4, 0.02, 2.0, "distance from foot to foot, m")
    clearance: float = number(0.02, 0.002, 0.3, "least height of the swing foot at mid-step, m")
    degree: int = number(8, 4, 10, "degree of the Bézier curves")
    hurry: float = number(1.4, 1.0, 3.0, "the torque is minimised at this multiple of the speed")
    landing: float = number(0.8, 0.1, 10.0, "the foot lands at about this multiple of the speed")
    knee_bend: float = number(0.1, 0.0, 1.2, "least bend of either knee, rad")
    max_pitch: float = number(0.3, 0.01, 1.0, "largest pitch of the torso either way, rad")
    lean_min: float = number(0.0, -0.8, 0.0, "the legs adapt to leans back to this, rad")
    lean_max: float = number(0.0, 0.0, 0.8, "the legs adapt to leans forward to this, rad")
    smoothness: float = number(0.0, 0.0, 10.0, "weight on what makes errors hurt, for tolerances")
    touchdown_pitch: float | None = number(None, -1.0, 1.0, "the torso's pitch at touchdown, rad")
    mean_pitch: float | None = number(None, -1.0, 1.0, "its mean over the step's phase, rad")

    @property
    def zero_of_lean(self) -> tuple[float | None, float | None]:
        """The two pitches that may be asked for."""
        return self.touchdown_pitch, self.mean_pitch


class Step:
    """The unknowns of one step. Each method adds constraints on them to the problem.

    Attributes:
        bezier, ends, rates: As `Gait.bezier`, `theta_range` and `phase_rates`.
        nodes: The pose, the rates and the loads at an odd `count` of evenly spaced phases.
    """

    def __init__(
        self,
        problem: ca.Opti,
        robot: Robot,
        limits: Limits,
        options: GaitOptions,
        count: int = _NODES,
    ) -> None:
        self.problem, self.robot, self.limits, self.options = problem, robot, limits, options
        self.bezier, self.ends = problem.variable(4, options.degree + 1), problem.variable(2)
        self.rates = problem.variable(count)
        node = _node_function(robot, options)
        self.nodes = [
            node(bezier=self.bezier, ends=self.ends, s=s, rate=self.rates[k])
            for k, s in enumerate(np.linspace(0, 1, count))
        ]
        self._spacing = (self.ends[1] - self.ends[0]) / (count - 1)

    @property
    def duration(self) -> Any:
        """The time that the step takes."""
        return self._spacing * ca.sum1(1 / self.rates[1:] + 1 / self.rates[:-1]) / 2

    @property
    def effort(self) -> Any:
        """The mean eighth power of the torques, in shares of their limits, as is and hurried."""
        allowed, kinds = self.limits.certified_torque(self.robot), ("torque", "hurried")
        return sum(ca.sum1((n[k] / allowed) ** 8) for n in self.nodes for k in kinds) / len(
            self.nodes
        )

    @property
    def roughness(self) -> Any:
        """The sum of the squares of the control points' second differences."""
        return ca.sumsqr(self.bezier[:, 2:] - 2 * self.bezier[:, 1:-1] + self.bezier[:, :-2])

    @property
    def jerk(self) -> Any:
        """The mean fourth power of the hurried torques' change, in their limits for each step."""
        allowed, spans = self.limits.certified_torque(self.robot), len(self.nodes) - 1
        changes = ((b["hurried"] - a["hurried"]) * spans for a, b in pairwise(self.nodes))
        return sum(ca.sum1((change / allowed) ** 4) for change in changes) / spans

    @property
    def jolt(self) -> Any:
        """The squares of the first hurried torques, and of their jump from the last, in limits."""
        allowed = self.limits.certified_torque(self.robot)
        first, last = (self.nodes[k]["hurried"] / allowed for k in (0, -1))
        return ca.sumsqr(first) + 0.65 * ca.sumsqr(last[[2, 3, 0, 1]] - first)

    @property
    def end_bends(self) -> Any:
        """The part of `roughness` that is at the two ends."""
        points = self.bezier
        return sum(
            ca.sumsqr(points[:, k] - 2 * points[:, k + 1] + points[:, k + 2]) for k in (0, -3)
        )

    def walk(self, max_pitch: float) -> None:
        """Make it a periodic step within every limit."""
        self._follow_dynamics()
        self._respect_limits(max_pitch)
        self.meet_ground()
        self._land_gently()
        self.repeat_after_impact(_FRICTION_SHARE)
        self.problem.subject_to(self.rates >= SLOWEST)
        self.problem.subject_to(self.ends[1] - self.ends[0] >= 0.02)

    def begin_at(self, gait: Gait, stride: int = 1) -> None:
        """Take a gait as the first guess, with every so many of its nodes."""
        self.problem.set_initial(self.bezier, gait.bezier)
        self.problem.set_initial(self.ends, gait.theta_range)
        self.problem.set_initial(self.rates, gait.phase_rates[::stride])

    def keep_zero_of_lean(self, gait: Gait) -> None:
        """Give the torso the options' pitch at touchdown and on average, or else that gait's."""
        pitch, (last, mean) = gait.bezier[0], self.options.zero_of_lean
        total = pitch.sum() if mean is None else mean * len(pitch)
        self.problem.subject_to(self.bezier[0, -1] == (pitch[-1] if last is None else last))
        self.problem.subject_to(ca.sum2(self.bezier[0, :]) == total)

    def clear_ground(self, node: int, clearance: float) -> None:
        """Keep the swing foot at this node above an arch of that height."""
        s = node / (len(self.nodes) - 1)
        if 0 < s < 1:
            arch = (1 - (2 * s - 1) ** 4) * clearance
            self.problem.subject_to(self.nodes[node]["foot"][1] >= arch)

    def meet_ground(self) -> None:
        """The foot lands a step ahead, in the first pose with the legs swapped."""
        start, end = self.nodes[0], self.nodes[-1]
        self.problem.subject_to(end["foot"] == [self.options.step_length, 0])
        self.problem.subject_to(start["q"] == end["q"][SWAP_LEGS])

    def repeat_after_impact(self, friction_share: float) -> None:
        """The rigid impact gives the step's first rates again, and does not slip."""
        start, end = self.nodes[0], self.nodes[-1]
        q, (forward, up) = _entries(start["q"]), self._landing_velocity()
        before = loads(self.robot, q, _entries(end["dq"][SWAP_LEGS]), rise=up, drag=forward)
        impulses = ca.vertcat(*loads(self.robot, q, _entries(start["dq"]))) - ca.vertcat(*before)
        self.problem.subject_to(impulses[:5] == 0)
        self._inside_cone(impulses[5:], friction_share, 0.0)

    def _follow_dynamics(self) -> None:
        """Collocate d(momentum² / 2)/dtheta = inertia * gravity's moment, to third order."""
        nodes = self.nodes
        slopes = [node["energy_slope"] for node in nodes]
        for k in range(len(nodes) - 1):
            beyond = (k, k + 1, k + 2) if k % 2 == 0 else (k + 1, k, k - 1)
            weighted = sum(w * slopes[i] for w, i in zip((5, 8, -1), beyond, strict=True))
            change = nodes[k + 1]["energy"] - nodes[k]["energy"] - self._spacing * weighted / 12
            self.problem.subject_to(change / nodes[k]["inertia"] ** 2 == 0)

    def _respect_limits(self, max_pitch: float) -> None:
        problem, limits = self.problem, self.limits
        low, high = limits.angles.T + np.array([[_JOINT_ROOM], [-_JOINT_ROOM]])
        low[[2, 4]] = np.maximum(low[[2, 4]], self.options.knee_bend)
        low[0], high[0] = max(low[0], -max_pitch), min(high[0], max_pitch)
        if (low >= high).any():
            raise InfeasibleError(
                "no gait: the joint limits, gait.knee_bend and gait.max_pitch leave a joint no room"
            )
        allowed, weight = limits.certified_torque(self.robot), self.robot.total_mass * GRAVITY
        for k, node in enumerate(self.nodes):
            problem.subject_to(problem.bounded(low, node["q"], high))
            problem.subject_to(problem.bounded(-0.9, node["torque"] / allowed, 0.9))
            reserve = limits.force_reserve / weight
            self._inside_cone(node["force"] / weight, _FRICTION_SHARE, reserve)
            self.clear_ground(k, self.options.clearance)

    def _land_gently(self) -> None:
        """A kick would skid on a real floor, and a graze would blur the moment of touchdown."""
        problem, (forward, up) = self.problem, self._landing_velocity()
        gentle = self.options.landing * self.options.speed
        problem.subject_to(problem.bounded(-gentle, forward, gentle))
        problem.subject_to(problem.bounded(0.7 * gentle, -up, 1.4 * gentle))

    def _landing_velocity(self) -> tuple[Any, Any]:
        end = self.nodes[-1]
        return skeleton_rates(self.robot, _entries(end["q"]), _entries(end["dq"])).swing_foot

    def _inside_cone(self, force: Any, share: float, reserve: float) -> None:
        for sign in (-1, 1):
            grip = share * self.limits.friction * force[1]
            self.problem.subject_to(grip + sign * force[0] >= reserve)


def solve(problem: ca.Opti, failure: str, advice: str, **ipopt: Any) -> ca.OptiSol:
    """Run IPOPT with these options. Raises `InfeasibleError`, with its status, if it fails."""
    quiet: dict[str, Any] = {"print_level": 0, "sb": "yes", "max_iter": 400}
    problem.solver("ipopt", {"print_time": False, "expand": True}, quiet | ipopt)
    return solution(problem, failure, advice)


def solution(problem: ca.Opti, failure: str, advice: str) -> ca.OptiSol:
    """Run the solver that the problem already has. It raises as `solve` does."""
    try:
        return problem.solve()
    except RuntimeError:
        status = problem.stats()["return_status"]
        if status == "NonIpopt_Exception_Thrown":  # How IPOPT reports Ctrl-C.
            raise KeyboardInterrupt from None
        raise InfeasibleError(f"{failure} (IPOPT: {status}); {advice}") from None


def _entries(vector: Any) -> list[Any]:
    return list(ca.vertsplit(vector))


def _node_function(robot: Robot, options: GaitOptions) -> ca.Function:
    """Return the pose, the rates and the loads at one phase, as a function of the unknowns."""
    bezier, ends = ca.SX.sym("bezier", 4, options.degree + 1), ca.SX.sym("ends", 2)
    s, rate = ca.SX.sym("s"), ca.SX.sym("rate")
    span = ends[1] - ends[0]
    powers = ca.vertcat(*(s**k for k in range(options.degree + 1)))
    pose = ca.DM(OUTPUTS_TO_ANGLES) @ bezier @ ca.DM(bezier_to_powers(options.degree)) @ powers
    pose[1] += ends[0] + span * s
    slope = ca.jacobian(pose, s) / span
    q, tangent, bend = map(_entries, (pose, slope, ca.jacobian(slope, s) / span))
    inertial = ca.vertcat(*loads(robot, q, tangent))
    curving = ca.vertcat(*loads(robot, q, bend, tangent))
    weight = ca.vertcat(*gravity_loads(robot, q))
    viscous = ca.vertcat(0, ca.DM([d.viscous_friction for d in robot.drives]) * slope[1:], 0, 0)

    def needed(dtheta: Any) -> Any:
        bias = curving * dtheta**2 + weight + viscous * dtheta
        return bias - inertial * bias[0] / inertial[0]

    # A faster walk on the same curves has the same extra energy throughout the step.
    extra = (options.hurry**2 - 1) * (span * options.speed / options.step_length) ** 2
    outputs = {
        "q": pose,
        "dq": slope * rate,
        "torque": needed(rate)[1:5],
        "hurried": needed(ca.sqrt(rate**2 + extra))[1:5],
        "force": needed(rate)[5:],
        "inertia": inertial[0],
        "energy": (inertial[0] * rate) ** 2 / 2,
        "energy_slope": -inertial[0] * weight[0],
        "foot": ca.vertcat(*skeleton(robot, q).swing_foot),
        "foot_slope": ca.vertcat(*skeleton_rates(robot, q, tangent).swing_foot),
    }
    names = ["bezier", "ends", "s", "rate"]
    return ca.Function("node", [bezier, ends, s, rate], [*outputs.values()], names, [*outputs])

"""A surface of gaits over the lean, optimised as a whole, so that the legs adapt to the torso.

With `w = sin(1.4 alpha)`, the legs' control points are quadratic in `w`. Within the wanted range
that is nearly quadratic in the lean. Beyond it `w` levels off, so a brief large lean does not
drive a knee into its stop.

The step has one length at every lean. A change of lean at touchdown then moves neither foot, so it
causes no impulse, and `dalpha` passes through the impact. The two knees fix where the hip is at
that moment, and with it both ends of the phase's range.
"""

from typing import Any

import casadi as ca
import numpy as np

from rabbit_offline.gait.collocation import GaitOptions, Step, solve
from rabbit_offline.gait.optimisation import solved_gait
from rabbit_offline.gait.shaping import FITTED_LEANS, fit_over_lean
from rabbit_safe.bundle.adaptation import Adaptation
from rabbit_safe.bundle.gait import Gait, bezier_to_powers
from rabbit_safe.bundle.manifold import Manifold
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.limits import Limits
from rabbit_safe.model.planar import skeleton
from rabbit_safe.model.robot import Robot
from rabbit_safe.support.errors import InfeasibleError

_LEVELLING = 1.4  # 1/rad
_SHARES = (0.55, 1.0)  # of the range on either side, at which the walk is periodic
_PACE = (0.85, 1.25)  # The speed at any lean, over that at zero lean
_REACH_REWARD = 3.0  # for each rad of range; far more than the torque that it costs
_STIFFNESS = 0.1  # Legs that move much with the lean take torque from a quick change of lean.
_CORRECTION_COST = 0.1  # A small m(alpha) is also a smooth one, which a polynomial can follow.
_FAR_KNEE_ROOM, _FAR_CLEARANCE, _FAR_FRICTION = 0.03, 0.5, 0.9  # rad, and two shares
_STRIDE = 2  # Away from zero lean, every second node is enough.
_TOLERANCE = 1e-10


def optimise_surface(
    robot: Robot, limits: Limits, options: GaitOptions, start: Gait
) -> tuple[Gait, Adaptation]:
    """Return the gait at zero lean, and its adaptation to as much of the wanted range as it can.

    `start` is the first guess. Its pitch, at touchdown and on average, stays the zero of lean.
    Raises `InfeasibleError` if IPOPT finds no surface.
    """
    problem = ca.Opti()
    surface = _Surface(problem, robot, limits, options, start)
    wanted = np.array([options.lean_min, options.lean_max])
    reach = problem.variable(2)
    problem.subject_to(problem.bounded(0, reach, 1))
    problem.set_initial(reach, 0.1)
    walks = [surface.middle]
    for side in np.flatnonzero(wanted).tolist():
        walks += [surface.add_walk(share * reach[side] * wanted[side]) for share in _SHARES]
    for side in (-1, 1):
        surface.add_far_step(side * np.pi / 2 / _LEVELLING)
    # The least of this over `root` is the effort's eighth root, which would fill the Hessian.
    effort, root = sum(walk.effort for walk in walks) / len(walks), problem.variable()
    problem.subject_to(root >= 0.1)
    problem.set_initial(root, 1.2)
    problem.minimize(
        (7 * root + effort / root**7) / 8
        + 0.01 * sum(walk.roughness for walk in walks) / len(walks)
        + _STIFFNESS * sum(ca.sumsqr(points) for points in surface.legs)
        + _CORRECTION_COST * sum(map(ca.sumsqr, surface.corrections)) / len(surface.corrections)
        - _REACH_REWARD * ca.dot(reach, np.abs(wanted))
    )
    failure = f"no surface of gaits found for leans from {wanted[0]:g} to {wanted[1]:g} rad"
    advice = "try a gait.lean_min and gait.lean_max nearer to zero, or higher limits"
    solution = solve(problem, failure, advice, tol=1e-5, mu_init=1e-3)
    gait = solved_gait(surface.middle, solution)
    back, forward = np.round(solution.value(reach) * wanted, 4).tolist()
    legs = np.array([solution.value(points) for points in surface.legs])
    return gait, _adaptation(robot, gait, legs, (back, forward))


class _Surface:
    """The unknowns that all leans share, and the steps that are tied to them.

    Attributes:
        middle: The walk at zero lean.
        legs: What `w` and `w²` add to the control points of the two knees and the swing hip.
        corrections: `L m(alpha)` of each other step, which its impact decides.
    """

    def __init__(
        self, problem: ca.Opti, robot: Robot, limits: Limits, options: GaitOptions, start: Gait
    ) -> None:
        self._problem, self._task, self._start = problem, (robot, limits, options), start
        self._duration = options.step_length / options.speed
        self.middle = self._new_step(1)
        self.middle.walk(np.inf)
        problem.subject_to(self.middle.duration == self._duration)
        self.middle.keep_zero_of_lean(start)
        self.legs = [self._new_leg_points(options.degree) for _ in range(2)]
        self.corrections: list[Any] = []

    def add_walk(self, lean: Any) -> Step:
        """Ask for a periodic walk within every limit at this lean."""
        step = self._step_at(lean)
        step.walk(np.inf)
        longest, shortest = (self._duration / pace for pace in _PACE)
        self._problem.subject_to(self._problem.bounded(shortest, step.duration, longest))
        return step

    def add_far_step(self, lean: float) -> None:
        """At a lean that cannot be held, ask only for what no input can mend: a sound shape."""
        problem, (_, limits, options), step = self._problem, self._task, self._step_at(lean)
        step.meet_ground()
        step.repeat_after_impact(_FAR_FRICTION)
        problem.subject_to(step.rates[1:] == self._start.phase_rates[_STRIDE::_STRIDE])
        low, high = limits.knee[0] + _FAR_KNEE_ROOM, limits.knee[1] - _FAR_KNEE_ROOM
        for k, node in enumerate(step.nodes):
            problem.subject_to(problem.bounded(low, node["q"][[2, 4]], high))
            step.clear_ground(k, _FAR_CLEARANCE * options.clearance)

    def _new_step(self, stride: int) -> Step:
        step = Step(self._problem, *self._task, len(self._start.phase_rates[::stride]))
        step.begin_at(self._start, stride)
        return step

    def _new_leg_points(self, degree: int) -> Any:
        """At the ends only the knees are free: they bend without turning either leg's line."""
        inner, (stance, swing) = (
            self._problem.variable(3, degree - 1),
            ca.vertsplit(self._problem.variable(2)),
        )
        first, last = ca.vertcat(swing, -stance / 2, stance), ca.vertcat(stance, -swing / 2, swing)
        return ca.vertcat(ca.DM.zeros(1, degree + 1), ca.horzcat(first, inner, last))

    def _step_at(self, lean: Any) -> Step:
        """Return a new step whose curves are the manifold's at this lean."""
        step, middle, degree = self._new_step(_STRIDE), self.middle, self._start.bezier.shape[1] - 1
        w, shifts = ca.sin(_LEVELLING * lean), step.ends - middle.ends
        bump = np.linalg.solve(bezier_to_powers(degree).T, np.pad([0, 1, -2, 1], (0, degree - 3)))
        self.corrections.append(correction := self._problem.variable(4))
        gap = step.bezier - (
            middle.bezier
            + lean * ca.DM(np.outer((1, 0, -1, 0), np.ones(degree + 1)))
            + sum(shifts[k] * ca.DM(points) for k, points in enumerate(_shift_points(degree)))
            + w * self.legs[0]
            + w**2 * self.legs[1]
            + correction @ ca.DM(bump).T
        )
        # `meet_ground` decides the first control points, and the swing hip's last.
        self._problem.subject_to(ca.vertcat(ca.vec(gap[:, 1:-1]), gap[[0, 1, 3], -1]) == 0)
        return step


def _shift_points(degree: int) -> Array:
    """The swing leg sets off at the phase's last angle and lands at its first, so it moves too."""
    points, s = np.zeros((2, 4, degree + 1)), np.linspace(0, 1, degree + 1)
    points[:, 2] = s, 1 - s
    return points


def _adaptation(robot: Robot, gait: Gait, legs: Array, leans: tuple[float, float]) -> Adaptation:
    """Return the surface as polynomials in the lean, with both feet on the ground at every one."""
    w = np.sin(_LEVELLING * FITTED_LEANS) ** np.array([[1], [2]])
    last_pose = Manifold(gait, np.zeros((4, 2))).pose(gait.theta_range[1], 0.0)
    step_length = skeleton(robot, last_pose).swing_foot[0]
    knees = gait.bezier[[1, 3], -1, None] + legs[:, [1, 3], -1].T @ w
    # As z + ix: each leg from foot to hip when its phase is zero, and the hip from the rear foot.
    rear, front = robot.tibia.length * np.exp(0.5j * knees) + robot.femur.length / np.exp(
        0.5j * knees
    )
    x = (abs(rear) ** 2 - abs(front) ** 2 + step_length**2) / (2 * step_length)
    hip = np.sqrt(np.maximum(abs(rear) ** 2 - x**2, 0)) + 1j * x
    ends = np.angle([(hip - 1j * step_length) / front, hip / rear])
    curves = fit_over_lean(np.vstack([ends - np.c_[list(gait.theta_range)], w]), _TOLERANCE)
    if curves is None:
        raise InfeasibleError(
            "at some lean the legs cannot span the step; try a shorter gait.step_length"
        )
    curves[:, 0] = 0.0
    return Adaptation(curves, np.vstack([_shift_points(legs.shape[2] - 1), legs]), leans)

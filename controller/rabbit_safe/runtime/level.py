"""Wrong zeros of the angles, as two feet on a level floor show them.

The line between the feet should read level, in a stand and at each landing. A nearly upright shin
hardly tilts that line, but its knee's zero shows in a stand's torques, which no longer balance.
Often several causes fit, and then each of them is named.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.plans import shared_loads
from rabbit_safe.estimation.residual import moment_scale
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.planar import loads, skeleton
from rabbit_safe.model.robot import GRAVITY

MOST_TILT = 0.025
"""The line between the feet may read this many rad off level."""

LANDINGS = 3
"""So many of a foot's landings in a row must be off the same way, since a floor has bumps."""

_TILT_NOISE = 0.005  # rad, from a sound IMU and the floor's give
_SHORTEST_STRIDE = 0.25  # Leg lengths
_USUAL_ERROR = 0.2  # rad; an error much larger than this would not have passed the dry run.
_PRECISION = 5e-4  # rad
_UNBALANCED, _FITS, _RIVAL = 12.0, 12.0, 9.0  # Sums of squared standard deviations
_HAND, _HARNESS = 0.012, 1.0  # The share of the weight that may push at the hip, and lift it
_FRICTION = 1 / 60  # Of a joint's limit, on top of its static friction
_CENTRE = 0.0025  # A moment by a centre of mass that is off, in the weight times the leg's length
_LEANING = 0.3  # The torso's acceleration as it follows a request, in g over the leg's length
_STILL, _BY_LEAN = [0.0] * 5, [1.0, -1.0, 0.0, -1.0, 0.0]

Misfit = Callable[[Array], Array]
"""Residuals in standard deviations, once these five errors are taken off the angles."""


class Level:
    """Judges angles in `JOINTS` order, as the driver's wiring gives them.

    Args:
        names: What to call the five sensors.
        pitch_offset: What the controller adds to the pitch.

    Attributes:
        finding: What the last landings have shown, or nothing.
    """

    def __init__(self, bundle: Bundle, names: Sequence[str], pitch_offset: float) -> None:
        self._bundle, self._names, self._offset = bundle, names, pitch_offset
        self.restart()

    def restart(self) -> None:
        """Forget the landings."""
        self.finding = ""
        self._landings = [deque[tuple[float, list[float]]](maxlen=LANDINGS) for _ in range(2)]

    def judge_pose(self, q: Sequence[float]) -> str:
        """Return what is wrong with the angles of a robot on both feet, or nothing."""
        pose = self._pose(q)
        if abs(tilt := self._tilt(pose)) <= MOST_TILT:
            return ""
        return self._tilted(tilt, self._fit(self._tilts([pose])))

    def judge_stand(self, q: Sequence[float], torque: Sequence[float]) -> str:
        """Return the same for a robot that these torques hold at rest."""
        pose = self._pose(q)
        tilt, tilts = self._tilt(pose), self._tilts([pose])

        def misfit(errors: Array) -> Array:
            return np.append(tilts(errors), _imbalance(self._bundle, pose - errors, torque))

        unlevel, *moments = np.square(misfit(np.zeros(5)))
        if abs(tilt) <= MOST_TILT and sum(moments) < _UNBALANCED / 2:
            return ""
        best, *_ = fits = self._fit(misfit)
        if abs(tilt) > MOST_TILT:  # If no one zero explains the torques, they are no guide.
            return self._tilted(tilt, fits if best[0] < _FITS else self._fit(tilts))
        if best[0] > _FITS or unlevel + sum(moments) - best[0] < _UNBALANCED:
            return ""
        return (
            f"the torques of its stand do not balance: either something pushes the robot, or "
            f"{self._causes(fits)}; let go of it, or correct joint_offsets"
        )

    def land(self, q: Sequence[float], left: bool) -> None:
        """Take the angles at which the left or the right foot has just landed."""
        pose = self._pose(q)
        if not (tilt := self._tilt(pose)):
            return
        self._landings[left].append((tilt, pose))
        feet = [sorted(foot) for foot in self._landings if len(foot) == LANDINGS]
        least = [max(foot[0][0], 0.0) + min(foot[-1][0], 0.0) for foot in feet]
        if len(feet) < 2 or max(map(abs, least)) <= MOST_TILT:
            self.finding = ""
        elif not self.finding:  # Only once, since the fit takes about a millisecond.
            tilts, poses = zip(*(foot[LANDINGS // 2] for foot in feet), strict=True)
            self.finding = self._tilted(max(tilts, key=abs), self._fit(self._tilts(poses)))

    def suspicion(self) -> str:
        """Return what even the last landing of each foot shows, as the likely cause of a stop."""
        last = [foot[-1] for foot in self._landings if foot]
        tilt = max((tilt for tilt, _ in last), key=abs, default=0.0)
        if self.finding or abs(tilt) <= MOST_TILT:
            return self.finding
        return self._tilted(tilt, self._fit(self._tilts([pose for _, pose in last])))

    def _pose(self, q: Sequence[float]) -> list[float]:
        return [q[0] + self._offset, *q[1:]]

    def _tilt(self, pose: Sequence[float]) -> float:
        """Return the slope of the line between the feet, or zero if they are too close to tell."""
        robot = self._bundle.robot
        x, z = skeleton(robot, pose).swing_foot
        return math.atan(z / x) if abs(x) > _SHORTEST_STRIDE * robot.leg else 0.0

    def _tilts(self, poses: Sequence[Sequence[float]]) -> Misfit:
        def misfit(errors: Array) -> Array:
            feet = (skeleton(self._bundle.robot, (p - errors).tolist()).swing_foot for p in poses)
            return np.array([math.atan(z / (x or math.inf)) for x, z in feet]) / _TILT_NOISE

        return misfit

    @staticmethod
    def _fit(misfit: Misfit) -> list[tuple[float, int, float]]:
        """Return the misfit, the joint and its error for each single wrong zero, best first."""
        fits, first = [], misfit(np.zeros(5))
        for k, unit in enumerate(np.eye(5)):
            before, error, gaps = 0.0, _USUAL_ERROR / 10, first
            for _ in range(4):  # The secant method, with a pull towards zero
                last, gaps = gaps, misfit(error * unit)
                slope = (gaps - last) / (error - before)
                pull = _USUAL_ERROR**-2
                change = -float((slope @ gaps + pull * error) / (slope @ slope + pull))
                before, error = error, error + change
                if abs(change) < _PRECISION:
                    break
            fits.append((float(gaps @ gaps + pull * before**2), k, float(before)))
        return sorted(fits)

    def _causes(self, fits: list[tuple[float, int, float]]) -> str:
        near = [(k, error) for misfit, k, error in fits if misfit <= fits[0][0] + _RIVAL]
        first, *others = (f"{self._names[k]} reads {error:+.2g} rad off" for k, error in near)
        return first + (f" (or, less likely, {' or '.join(others)})" if others else "")

    def _tilted(self, tilt: float, fits: list[tuple[float, int, float]]) -> str:
        return (
            f"its feet read {abs(tilt):.3f} rad off level: either the floor is not level, or "
            f"{self._causes(fits)}; correct joint_offsets, or set check_level to false for a slope"
        )


def _imbalance(bundle: Bundle, q: Array, torque: Sequence[float]) -> Array:
    """Return the moments that a stand leaves unbalanced, in standard deviations.

    The right foot may bear any force. The noise is from a hand, the harness, a change of lean and
    the model's errors.
    """
    robot, pose = bundle.robot, q.tolist()
    free, pushed, lifted = (
        np.array(shared_loads(robot, pose, _STILL, _STILL, foot)[:5])
        for foot in ((0.0, 0.0), (1.0, 0.0), (0.0, 1.0))
    )
    (knee_x, knee_z), (x, z), *_ = skeleton(robot, pose)
    moment = moment_scale(robot)
    weight = moment / robot.leg
    stiction = [drive.static_friction for drive in robot.drives]
    causes = [
        weight * (pushed - free),
        weight * (lifted - free),
        _HAND * weight * np.array([z, 0, knee_z - z, 0, 0]),
        _HARNESS * weight * np.array([x, 0, knee_x - x, 0, 0]),
        _LEANING * GRAVITY / robot.leg * np.array(loads(robot, pose, _BY_LEAN)[:5]),
        _CENTRE * moment * np.array([1, -1, -1, 0, 0]),
        *np.diag([_CENTRE * moment, *(_FRICTION * bundle.limits.torque + stiction)]),
    ]
    spread = np.linalg.cholesky(np.transpose(causes) @ causes)
    return np.linalg.solve(spread, free - [0.0, *torque])

"""What is proved: each condition is a few claims, and each claim is a function to be positive."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import arb_poly

from rabbit_offline.verify.enclosure import Enclosure, compose, rounding
from rabbit_offline.verify.impact import Touchdown
from rabbit_offline.verify.tile import Motion, Vector, pose, scaled
from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.certificate import MAX_INPUT
from rabbit_safe.bundle.formulas import cone_room
from rabbit_safe.bundle.manifold import LEAN_LIMIT
from rabbit_safe.model.planar import Five, loads, phase, skeleton_rates

TOLERANCE = 1e-6
"""How far an impact may be from exact, in the SI unit of each quantity."""

ANGLES = ("pitch", "stance hip", "stance knee", "swing hip", "swing knee")
EFFORTS = (*ANGLES[1:], "safe input")  # The regulator caps the input as well as the torques.
BODY_POINTS = ("stance knee", "hip", "head", "swing knee")
ENDS = ("swing foot at lift-off, at this lean", "swing foot at touchdown, at this lean")

SWING, FACE, KNOT, IMPACT, START = "swing", "face", "knot", "impact", "start"
"""Where a condition applies: the whole set; its part on a side of the box, at the end of an inner
interval, or at the end of the step; the gait's first state."""

Claims = dict[str, Any]


@dataclass(frozen=True)
class Condition:
    """Claims that must be positive wherever `v >= 0`, or with `on_edge` wherever `v = 0`.

    `grain` is the error, in the claims' unit, that is at first accepted for the sake of speed. It
    is added to the enclosures, so it cannot make a false claim pass.
    """

    name: str
    statement: str
    where: str
    claims: Callable[[Any], Claims]
    grain: float
    on_edge: bool = False


def between(name: str, value: Any, low: Any, high: Any) -> Claims:
    """Return the two claims of `low < value < high`."""
    return {f"{name}, lower bound": value - low, f"{name}, upper bound": high - value}


def within(names: Iterable[str], values: Iterable[Any], bounds: Iterable[float]) -> Claims:
    """Return the claims of `|value| < bound` for each."""
    claims: Claims = {}
    for name, value, bound in zip(names, values, bounds, strict=True):
        claims |= between(name, value, -float(bound), float(bound))
    return claims


def in_cone(name: str, x: Any, z: Any, friction: float, reserve: Any = 0.0) -> Claims:
    """Return the claims of `|x| < friction z - reserve`, which imply `z > 0`."""
    forward, backward = cone_room(x, z, friction)
    return {f"{name}, forward": forward - reserve, f"{name}, backward": backward - reserve}


def readable(by_theta: Five, by_alpha: Five) -> Claims:
    """Return the claims by which the measured phase and pitch give the step phase and the lean.

    At a fixed lean the phase rises with the step phase, and at a fixed phase the pitch rises with
    the lean. The second is the determinant of (phase, pitch) over (step phase, lean).
    """
    stretch, drift = phase(by_theta), phase(by_alpha)
    determinant = by_alpha[0] * stretch - by_theta[0] * drift
    return {"phase over step phase": stretch, "pitch over lean": determinant}


def in_set(bundle: Bundle, interval: int, y: Vector) -> Claims:
    """`y` is inside the set at the start of the interval."""
    z = scaled(bundle.certificate, interval, y)
    margin = compose(bundle.certificate.margins[interval], [-1.0, *z])
    return {"margin": margin, **within(("z0", "z1", "z2"), z, (1, 1, 1))}


def _start(bundle: Bundle) -> Claims:
    at = (bundle.manifold, arb_poly([bundle.theta_range[0]]), arb_poly([0]))
    pivot = loads(bundle.robot, pose(*at, (0, 0)), pose(*at, (1, 0)))[0]
    zero = Enclosure.of(0.0)
    return in_set(bundle, 0, [zero, zero, pivot * float(bundle.manifold.gait.phase_rates[0])])


def _progress(motion: Motion) -> Claims:
    """The proof runs on the step phase. The stance leg's own phase must not turn back either."""
    return {"dtheta": phase(motion.dq), "step phase's rate": motion.dtheta}


def _joints(motion: Motion) -> Claims:
    claims = between("lean", motion.y[0], -LEAN_LIMIT, LEAN_LIMIT)
    for name, angle, ends in zip(ANGLES, motion.q, motion.bundle.limits.angles, strict=True):
        claims |= between(name, angle, *ends.tolist())
    return claims


def _decoupling(motion: Motion) -> Claims:
    """The pose fixes the step phase and alpha, and the ankle's equation fixes ddtheta.

    The mass matrix needs no claim: `Robot` admits only links that make it positive definite.
    """
    return {"pivot": motion.phase_loads[0], **readable(motion.by_theta, motion.by_alpha)}


def _torque(motion: Motion) -> Claims:
    limits = motion.bundle.limits
    slop = rounding(2) * limits.torque.max()  # What `certified_torque` may lose to rounding.
    torques = [
        (motion.loads[k] + motion.dq[k + 1] * drive.viscous_friction).widened(slop)
        for k, drive in enumerate(motion.robot.drives)
    ]
    bounds = (*limits.certified_torque(motion.robot), MAX_INPUT)
    return within(EFFORTS, [*torques, motion.safe_input], bounds)


def _ground_force(motion: Motion) -> Claims:
    limits, (x, z) = motion.bundle.limits, motion.loads[4:]
    return in_cone("force", x, z, limits.friction, limits.force_reserve)


def _clearance(motion: Motion) -> Claims:
    """The swing foot's height is about 0 at both ends of the step, so no bound could prove it.

    On a tile at an end, the claim is that it is higher than at that end, at the same lean: its
    mean slope over theta, from there to here, has the right sign. The height at the end depends on
    the lean, and `_touchdown` bounds it only at the leans that reach touchdown. So it is bounded
    here too, on every tile of the interval, whichever way a part of a tile is proved.
    """
    heights = [point[1] for point in motion.skeleton]
    bundle, tile = motion.bundle, motion.tile
    last = len(bundle.certificate.margins) - 1
    claims = {}
    for interval, end, name, at in zip(
        (0, last), (-1.0, 1.0), ENDS, bundle.theta_range, strict=True
    ):
        if tile.interval == interval:
            claims[name] = Motion(bundle, tile, at).skeleton.swing_foot[1] + TOLERANCE
        if tile.interval == interval and tile.touches(0, end):
            slope = skeleton_rates(motion.robot, motion.q, motion.by_theta).swing_foot[1]
            # The mean of x^n from `end` to x is the sum of x^j end^(n - j) / (n + 1) over j <= n.
            j, n = np.indices((len(slope.coefficients),) * 2)
            means = np.triu(np.where((n - j) % 2, end, 1.0) / (n + 1))
            heights[4] = slope.mapped(0, means) * -end
    return claims | dict(zip((*BODY_POINTS, "swing foot"), heights, strict=True))


def _flow(motion: Motion) -> Claims:
    return {"margin rate": motion.margin_rate}


def _region(motion: Motion) -> Claims:
    return {"minus the margin": -motion.margin}


def _handover(motion: Motion) -> Claims:
    return in_set(motion.bundle, motion.tile.interval + 1, motion.y)


def _touchdown(step: Touchdown) -> Claims:
    ahead, height = step.skeleton.swing_foot
    heights = (height, step.restart.skeleton.swing_foot[1])
    names = ("foot height at touchdown", "foot height at lift-off")
    return {"foot ahead": ahead, **within(names, heights, [TOLERANCE] * 2)}


def _impact_set(step: Touchdown) -> Claims:
    return in_set(step.bundle, 0, [value.widened(TOLERANCE) for value in step.y_after])


def _impact_manifold(step: Touchdown) -> Claims:
    gaps = [a - b for a, b in zip(step.q_after, step.restart.q, strict=True)]
    names = (*ANGLES, *(f"{name} rate" for name in ANGLES))
    return within(names, gaps + step.rate_mismatch, [TOLERANCE] * 10)


def _impulse(step: Touchdown) -> Claims:
    x, z = step.impulse
    return in_cone("impulse", x, z, step.bundle.limits.friction)


def _lift_off(step: Touchdown) -> Claims:
    return {
        "old foot's rise": skeleton_rates(step.robot, step.q_after, step.dq_after).swing_foot[1]
    }


CONDITIONS = (
    Condition("start", "the gait starts inside the set", START, _start, 0.0),
    Condition("progress", "theta increases", SWING, _progress, 1e-4),
    Condition("joints", "the joints and the lean are within limits", SWING, _joints, 1e-5),
    Condition("decoupling", "the decoupling matrix is invertible", SWING, _decoupling, 1e-4),
    Condition("torque", "torques are within the limits less the reserve", SWING, _torque, 2e-3),
    Condition("ground_force", "the stance foot presses and grips", SWING, _ground_force, 1e-2),
    Condition("clearance", "the rest of the robot is above ground", SWING, _clearance, 1e-6),
    Condition("flow", "the flow points inward on the edge", SWING, _flow, 5e-4, on_edge=True),
    Condition("region", "the set is clear of the modelled region's sides", FACE, _region, 1e-6),
    Condition("handover", "each interval hands over to the next", KNOT, _handover, 1e-9),
    Condition("touchdown", "the swing foot meets the ground, ahead", IMPACT, _touchdown, 1e-9),
    Condition("impact_set", "the impact lands inside the set", IMPACT, _impact_set, 1e-5),
    Condition("impact_manifold", "it lands on the manifold", IMPACT, _impact_manifold, 1e-9),
    Condition("impulse", "its impulse is inside the friction cone", IMPACT, _impulse, 1e-4),
    Condition("lift_off", "the old foot lifts off", IMPACT, _lift_off, 1e-5),
)

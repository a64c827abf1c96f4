"""The reference governor: it turns any request into one that the robot can go on following.

A backward lean spends momentum, and a forward one gathers it, in proportion to the lean times its
duration. So the robot's reserve against either end of `Bundle.lean_range` is counted in rad s:

    reserve = surplus - (kd (alpha - end) + dalpha) / kp        (signs for the forward end)

The surplus is how far its momentum is from that of the walk at that end (`state.surplus`), and the
second term is what the pitch PD will still use on its way there. Only the reference changes, so
the proof is untouched.
"""

from math import nan
from typing import NamedTuple

import casadi as ca

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.size import Size
from rabbit_safe.control.guard import blend
from rabbit_safe.control.lqr import gait_lqr
from rabbit_safe.control.settings import Settings
from rabbit_safe.control.state import State
from rabbit_safe.tracing.branches import all_of, any_of, choose, first_of, is_number
from rabbit_safe.tracing.symbols import Symbol, clip

# Times are Rabbit's, and are scaled to other robots.
_PACE = 8.0  # 1/s at which a reserve may be used up
_CREDIT = 2.3  # A surplus counts so much, since the walk goes on while the lean returns.
_GRANT = 3.0  # s for which a lean beyond the range is granted at most, and in which that renews
# Legs that adapt to the lean keep the momentum up, so the reserve lasts. What runs out is torque,
# and every step on the set's edge leaves speed that takes several more to shed.
_ADAPTED_GRANT = 0.4  # s
_DEFICIT = 0.15  # rad s below an empty backward reserve, at which the LQR has taken over


class Reference(NamedTuple):
    """A wanted lean in rad, and its first two derivatives."""

    lean: Symbol = 0.0
    rate: Symbol = 0.0
    acceleration: Symbol = 0.0


class Governor(NamedTuple):
    """The seconds spent beyond the range, and the lean that stands in for the request, or NaN."""

    beyond_for: Symbol = 0.0
    cut_to: Symbol = nan


def govern(
    bundle: Bundle, gains: Settings, memory: Governor, state: State, request: Reference, dt: Symbol
) -> tuple[Governor, Reference]:
    """Grant a lean beyond the range while there is a reserve for it, and then the range's end.

    A robot with no backward reserve cannot just raise its torso: that would stall it, and the
    guard would throw the torso back, step after step. Its reference follows the gait's LQR, which
    minds the momentum, until it has a reserve again.
    """
    request = choose(is_number(request.lean), request, Reference())
    (back, forward), adapted = bundle.lean_range, bundle.manifold.adaptation.leans
    behind = _CREDIT * state.back_surplus + _to_come(state, back, gains)
    ahead = state.forward_surplus - _to_come(state, forward, gains)
    time = Size.of(bundle).time
    grants = [time * (_ADAPTED_GRANT if lean else _GRANT) for lean in adapted]
    side, end, reserve, grant = choose(
        request.lean < back, (-1.0, back, behind, grants[0]), (1.0, forward, ahead, grants[1])
    )

    beyond, granting = (
        any_of(request.lean < back, request.lean > forward),
        memory.beyond_for < grant,
    )
    change = first_of([(beyond, granting * dt), (memory.beyond_for > 0, -dt)], 0.0)
    fading = clip(2 - 2 * (memory.beyond_for + dt) / grant, 0, 1)
    furthest = end + side * _PACE / time * ca.fmax(reserve, 0) * fading
    cut = all_of(beyond, side * request.lean > side * furthest)
    request = choose(cut, Reference(furthest), request)

    # The reference for which the pitch PD asks just what the gait's LQR does
    homeward = state.alpha, state.dalpha, gait_lqr(bundle, state.sigma, state.point)[1]
    share = ca.fmin(-behind / (_DEFICIT * time), 1)
    led = Reference(*(blend(own, home, share) for own, home in zip(request, homeward, strict=True)))
    later = Governor(memory.beyond_for + change, choose(cut, furthest, nan))
    return later, choose(behind >= 0, request, led)


def _to_come(state: State, lean: float, gains: Settings) -> Symbol:
    """Return the integral of `alpha - lean` over all time, if the pitch PD aims at `lean`."""
    stiffness = choose(gains.pitch_kp > 0, gains.pitch_kp, 1.0)
    return (gains.pitch_kd * (state.alpha - lean) + state.dalpha) / stiffness

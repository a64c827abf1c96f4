"""The way back to the gait: a periodic LQR on the lean, its rate and the angular momentum.

The safe input only keeps the state in the set, and may hold it near the edge for ever. This input
has no guarantee, but it brings the state back to where errors in the model do least harm.

Where the legs adapt to the lean, every lean of a wide range has a gait of its own, and the way
leads along those to zero lean. Here `theta` is the manifold's step phase.
"""

from collections.abc import Sequence

import casadi as ca

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.formulas import dot, horner
from rabbit_safe.bundle.lqr import homing_leans, lqr_table
from rabbit_safe.control.guard import blend
from rabbit_safe.tracing.branches import all_of, choose
from rabbit_safe.tracing.symbols import Symbol, clip, interpolate

_SLOW = 0.1  # The share of the gait's momentum that is missing when the second cost has taken over
_HELD = 0.75  # The share of its range within which a lean that is wanted is not given up
_RETREAT = 0.15  # rad towards zero; aiming at the lean that it has could hold it there for ever.


def gait_lqr(
    bundle: Bundle, theta: Symbol, y: Sequence[Symbol], wanted: Symbol = 0.0, room: Symbol = 0.0
) -> tuple[list[Symbol], Symbol]:
    """Return the nearest gait's `y = (alpha, dalpha, momentum)` at this phase, and `-K (y - aim)`.

    The aim is that gait with a little less lean. With `room` from 0 to 1, that share of a `wanted`
    lean which the bundle can hold is not given up. Otherwise a robot that is a little faster than
    its model could never reach it. `K` goes from the fast robot's gains to the slow one's as the
    momentum falls below the gait's.
    """
    nodes, (back, forward) = lqr_table(bundle), homing_leans(bundle)
    first, last = bundle.theta_range
    row, lean = interpolate(nodes, (theta - first) / (last - first)), clip(y[0], back, forward)
    home = horner(row[6:], lean)
    wanted = choose(clip(wanted, *bundle.lean_range) == wanted, wanted, 0)
    wanted = clip(wanted, _HELD * back, _HELD * forward)
    kept = room * clip(wanted, ca.fmin(lean, 0), ca.fmax(lean, 0))
    kept = choose(all_of(wanted < 0, y[2] > home), wanted, kept)  # That cannot speed it up.
    error = (y[0] - lean + clip(lean - kept, -_RETREAT, _RETREAT), y[1], y[2] - home)
    slowness = clip(error[2] / (-_SLOW * home), 0, 1)
    return [lean, 0.0, home], -blend(dot(row[:3], error), dot(row[3:6], error), slowness)

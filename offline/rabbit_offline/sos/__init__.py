"""The paper's method: a polynomial model, and sums of squares solved by alternation.

The step is cut into intervals of the phase. Each has a box in the lean, its rate and the angular
momentum, and on that box a margin `v` and a safe input `u`. "Nonnegative" means that
`p - sum(sigma_i (1 - z_i²))` is a sum of squares, for some sums of squares `sigma_i`. The limits
that depend only on the pose are met by cutting the box's range of lean. A round:

1. Places each box around the present set, 30% wider, and fits the model on it.
2. Holds `v` fixed, and finds the input and the multipliers, in parallel.
3. Holds those fixed, and finds every `v`, on one core. It is valid if it keeps half its reserve.

It differs from the paper where that would be unsound:

- The flow's error terms are subtracted. Added, a worse fit would make the constraint easier.
- Each piece of the unsafe set has a constraint. One for all excludes only their intersection.
- The intervals hand over, or a state could leave the set between two.
- The foot's grip and the swing foot's clearance are constraints, since both change with the lean.
- The input leaves `torque_reserve` for output feedback.

To enlarge the set and save time, the impact's constraint has a multiplier on the old margin, each
torque is bounded on its own, and the objective is weighted towards the last round's edge.

polynomial, program, conic   polynomials with unknowns, their constraints, and the solver
regions, piece               an interval's box, and the margin and input on it
fitting, model               least squares with error bounds, and what is fitted
conditions                   the five constraints
funnel, steps, rounds        the first guess, the two programs, and the loop
"""

from rabbit_offline.sos.options import QUICK, SosOptions, check_solver
from rabbit_offline.sos.rounds import alternate

__all__ = ["QUICK", "SosOptions", "alternate", "check_solver"]

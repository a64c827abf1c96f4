"""The direct fit's settings."""

from dataclasses import dataclass

from rabbit_safe.support.options import Options, number

MOST_ROUNDS = 20


@dataclass(frozen=True)
class DirectOptions(Options):
    """The size of the polynomials and the effort spent on them."""

    intervals: int = number(12, 3, 32, "intervals of theta")
    phase_degree: int = number(8, 4, 10, "degree in theta of the one interval, with tolerances")
    margin_degree: int = number(6, 4, 8, "degree of the margin; never below the input's")
    input_degree: int = number(6, 1, 6, "degree of the safe input")
    rays: int = number(24_000, 2_000, 200_000, "rays that sample the set")
    rounds: int = number(3, 1, MOST_ROUNDS, "rounds, each with less slack than the last")
    steps: int = number(30, 1, 500, "steps of growth in a round")
    slack: float = number(0.005, 0.002, 0.03, "share of each limit that the last round keeps clear")
    lean_share: float = number(0.9, 0.0, 1.0, "share of the furthest held lean to keep unguarded")
    lean_weight: float = number(0.03, 0.0, 1.0, "worth of those leans, against the set's size")
    blend_width: float = number(0.15, 0.01, 0.4, "margin below which the safe input is blended in")
    seed: int = number(0, 0, 2**32 - 1, "seed of the rays")


QUICK = DirectOptions(
    intervals=8, margin_degree=4, input_degree=4, rays=8_000, rounds=1, steps=30, slack=0.008
)
"""A first certificate soon, for trying out a robot."""

"""The settings of the alternation, and the check that its solver can run."""

from dataclasses import dataclass

from rabbit_safe.support.errors import InputError
from rabbit_safe.support.options import Options, choice, number


@dataclass(frozen=True)
class SosOptions(Options):
    """The paper's method: eight quartics by default."""

    intervals: int = number(8, 2, 32, "phase intervals, each with its own polynomials")
    margin_degree: int = number(4, 2, 4, "degree of the margin v, 2 or 4")
    input_degree: int = number(3, 1, 3, "degree of the safe input in alpha, dalpha and momentum")
    rounds: int = number(20, 1, 200, "rounds of the alternation")
    coarse_rounds: int = number(6, 0, 200, "first rounds, whose limits use only the quicker fits")
    solver: str = choice("clarabel", ("clarabel", "mosek"), "the semidefinite solver")
    samples: int = number(32, 30, 200, "grid points on each axis of an interval's fits")
    blend_width: float = number(0.2, 0.01, 0.6, "the margin below which the safe input blends in")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.margin_degree % 2:
            raise InputError(f"margin_degree is {self.margin_degree}; it must be 2 or 4")


QUICK = SosOptions(rounds=4)
"""Enough rounds to mend the first guess, and little growth."""


def check_solver(options: SosOptions) -> None:
    """Raise `InputError` at once if the solver is MOSEK and it is not installed or not licensed."""
    if options.solver != "mosek":
        return
    instead = "or set `solver: clarabel`, which is free and installed"
    try:
        import mosek
    except ImportError:
        raise InputError(
            "solver is mosek, but MOSEK is not installed; "
            f"run `pip install mosek` and get a licence for it, {instead}"
        ) from None
    try:
        with mosek.Env() as environment:
            environment.checkoutlicense(mosek.feature.pton)
    except mosek.Error as error:
        raise InputError(
            f"solver is mosek, but MOSEK has no valid licence ({error}); "
            f"put one in ~/mosek/mosek.lic or name it in MOSEKLM_LICENSE_FILE, {instead}"
        ) from None

"""The alternation's rounds: fit the model around the set, find the multipliers, grow the set."""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from tqdm import tqdm

from rabbit_offline.reduced import ReducedModel
from rabbit_offline.sos.checkpoint import Checkpoints
from rabbit_offline.sos.funnel import first_guess
from rabbit_offline.sos.model import IntervalModel, fit_interval
from rabbit_offline.sos.options import SosOptions, check_solver
from rabbit_offline.sos.piece import Piece, from_certificate, to_certificate
from rabbit_offline.sos.steps import RESERVE, Support, certify, grow
from rabbit_safe.bundle.certificate import Certificate
from rabbit_safe.support.errors import InfeasibleError
from rabbit_safe.support.parallel import Workers


def alternate(
    model: ReducedModel, options: SosOptions, work_dir: Path, jobs: int = 1
) -> Iterator[Certificate]:
    """Yield each round that meets every constraint. None is trusted until `verify` has proved it.

    The first rounds may only mend the first guess, and yield nothing. Fits and rounds are kept in
    `work_dir`; a later call yields the last valid round again, and goes on from there.

    Raises:
        InputError: The solver cannot run.
        InfeasibleError: No round meets the constraints.
    """
    check_solver(options)
    store = Checkpoints(work_dir, model, options)
    valid = store.load_round("valid")
    if valid:
        yield valid[1]
    done, latest = store.load_round("latest") or valid or (0, _start(model, options))
    found, why = valid is not None, f"none in {done} rounds"
    bar = tqdm(
        range(done + 1, options.rounds + 1),
        "alternation",
        options.rounds,
        initial=done,
        unit="round",
        disable=None,
    )
    with Workers(jobs) as workers, bar:
        for number in bar:
            outcome = _round(model, options, latest, number, store, workers)
            if outcome is None:
                why = f"{options.solver} found no answer in round {number}"
                if found:
                    tqdm.write(f"{why}; the alternation ends there", sys.stderr)
                break
            latest, slack = outcome
            bar.set_postfix_str(f"least slack {slack:.3f}")
            holds = slack >= RESERVE / 2
            if holds:
                store.save_round("valid", number, latest)
            store.save_round("latest", number, latest)
            found, why = found or holds, f"the slack is still {slack:.3f} after round {number}"
            if holds:
                yield latest
    if not found:
        raise InfeasibleError(
            f"no sums-of-squares certificate: {why}; "
            "raise sos.rounds or sos.intervals, or choose a gait further from the limits"
        )


def _start(model: ReducedModel, options: SosOptions) -> Certificate:
    return to_certificate(first_guess(model, options), options)


def _round(
    model: ReducedModel,
    options: SosOptions,
    previous: Certificate,
    number: int,
    store: Checkpoints,
    workers: Workers,
) -> tuple[Certificate, float] | None:
    """Return the next certificate and its least slack, or None if the solver fails."""
    pieces = [piece.reboxed(model) for piece in from_certificate(previous)]
    models = store.load_fits(number)
    if models is None:
        fit = partial(fit_interval, model, options, number > options.coarse_rounds)
        models = workers.run(fit, pieces, f"round {number}: fits")
        store.save_fits(number, models)
    tasks = zip(models, pieces, pieces[1:] + pieces[:1], strict=True)
    answers = workers.run(partial(_certify, options), tasks, f"round {number}: multipliers")
    supports = [answer for answer in answers if answer is not None]
    grown = grow(options, models, pieces, supports) if len(supports) == len(pieces) else None
    return grown and (to_certificate(grown[0], options), grown[1])


def _certify(options: SosOptions, task: tuple[IntervalModel, Piece, Piece]) -> Support | None:
    return certify(options, *task)

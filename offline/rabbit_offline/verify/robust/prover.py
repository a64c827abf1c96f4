"""Decide every claim on every slice, for all robots within a bundle's tolerances."""

import time
from collections.abc import Collection, Iterator, Sequence
from fractions import Fraction
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from rabbit_offline.verify.enclosure import TooWideError
from rabbit_offline.verify.report import Finding, Tally
from rabbit_offline.verify.robust import inputs, tube
from rabbit_offline.verify.robust.cells import Search
from rabbit_offline.verify.robust.chart import Chart, chart_of
from rabbit_offline.verify.robust.conditions import PLACES, STATEMENTS, lost_friction
from rabbit_offline.verify.robust.witness import CornerWitness
from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.bounds import LATE, Bounds
from rabbit_safe.bundle.manifold import OVERRUN
from rabbit_safe.support.errors import InfeasibleError
from rabbit_safe.support.parallel import run_tasks

_CELL_BUDGET = 2_000_000  # For one place on one slice
_ROWS_A_TASK = 4


def is_provable(bundle: Bundle) -> bool:
    """Return whether the certificate has the form that `synthesize` gives it for tolerances."""
    return len(bundle.certificate.margins) == 1 and not bundle.manifold.adaptation


def prove(
    bundle: Bundle, chosen: Collection[str], jobs: int | None, progress: bool, stop_early: bool
) -> list[Tally]:
    """Return the tallies of the chosen conditions. Those that none lists as unproved hold."""
    try:
        found = [x for x in CornerWitness(bundle).counterexamples() if x.condition in chosen]
        if not bundle.bounds or not is_provable(bundle) or (found and stop_early):
            return [Tally(set(STATEMENTS), found)]
        chart = chart_of(bundle.certificate)  # Every process must use the same one.
    except InfeasibleError:  # The set is empty at some phase.
        return [Tally(set(STATEMENTS))]
    bounds = bundle.bounds
    tasks = [
        (name, rows[start : start + _ROWS_A_TASK])
        for name, place in PLACES.items()
        if (rows := place.rows(bounds))
        for start in range(0, len(rows), _ROWS_A_TASK)
    ]
    work = partial(_run_task, bundle, bounds, chart, chosen)
    failed = found + [x for x in _plain_claims(bundle, bounds) if x.condition in chosen]
    # Numba compiles on its first use ever. Once here spares doing so in each process.
    first = [Tally({finding.condition for finding in failed}, failed), work(tasks.pop())]
    return first + run_tasks(work, tasks, jobs=jobs, progress="verify" if progress else None)


def _plain_claims(bundle: Bundle, bounds: Bounds) -> Iterator[Finding]:
    """Yield the claims that fail, of those that are about the stored numbers alone."""
    first, last = map(Fraction, bundle.theta_range)
    edges, (start, end) = list(map(Fraction, bounds.edges)), map(Fraction, bundle.certificate.knots)
    curved, late = (Fraction(share) * (last - first) for share in (OVERRUN, LATE))
    room = (bounds.tube - tube.reached(bounds, bundle.tolerances)).min(axis=(1, 2))
    grip = bundle.limits.friction - lost_friction(bundle)
    for condition, claim, row, slack in (
        ("start", "in the first slice", 0, min(first - edges[0], edges[1] - first)),
        ("region", "where the pose is curved", 0, curved - max(first - start, end - last) - 1e-9),
        ("touchdown", "late in the step", len(room) - 1, edges[-2] - first - late - 1e-3),
        ("ground_force", "friction above the slope", 0, grip),
        ("tube", "what the output PD reaches", int(room.argmin()), room.min()),
    ):
        if not slack > 0:
            state = (float(bounds.edges[row]), 0.0, 0.0, 0.0)
            yield Finding(condition, claim, row, state, max(float(slack), -1e9), False)


def _run_task(
    bundle: Bundle,
    bounds: Bounds,
    chart: Chart,
    chosen: Collection[str],
    task: tuple[str, Sequence[int]],
) -> Tally:
    (name, rows), began, tally = task, time.process_time(), Tally()
    place = PLACES[name]
    try:
        sheet = place.sheet(bundle, bounds, chart)
    except TooWideError:
        return Tally(set(STATEMENTS))
    claims = [claim for claim in sheet.claims if claim[0] in chosen]
    if not claims:
        return tally
    search = Search(sheet, [value for *_, value in claims], place.kind)
    with np.errstate(all="ignore"), threadpool_limits(1):
        for row in rows:
            tally.tiles += 1
            given = inputs.given(bundle, bounds, row, place.kind)
            root = inputs.root_cell(bundle, bounds, row, place.kind)
            for index, state, slack in search.decide(*root, given, _CELL_BUDGET):
                condition, claim, _ = claims[index]
                tally.unproved.add(condition)
                tally.findings.append(Finding(condition, claim, row, state, slack, False))
    tally.cells, tally.seconds = search.cells, time.process_time() - began
    return tally

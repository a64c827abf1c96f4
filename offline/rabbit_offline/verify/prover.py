"""Cover the set with tiles, and decide every claim on each."""

import time
from collections.abc import Collection, Iterator
from functools import cached_property, partial

import numpy as np
from threadpoolctl import threadpool_limits

from rabbit_offline.verify.conditions import FACE, IMPACT, KNOT, START, SWING, Condition
from rabbit_offline.verify.enclosure import Enclosure, TooWideError
from rabbit_offline.verify.hints import deepest
from rabbit_offline.verify.impact import Touchdown
from rabbit_offline.verify.model_conditions import conditions_of
from rabbit_offline.verify.report import PROVED, REFUTED, UNDECIDED, Report, Tally
from rabbit_offline.verify.robust.conditions import STATEMENTS
from rabbit_offline.verify.robust.prover import prove
from rabbit_offline.verify.search import search
from rabbit_offline.verify.tile import Motion, Tile
from rabbit_offline.verify.witness import Witness
from rabbit_safe.bundle import Bundle
from rabbit_safe.support.errors import InputError
from rabbit_safe.support.parallel import run_tasks

MAX_DEGREE = 14
"""The highest total degree, in all four variables, that a certificate may have."""

MAX_INTERVALS = 256

_LEAN_RADIUS = 0.4  # In rad: the first tiles are halved until they are this narrow,
_PHASE_SHARE = 1 / 7  # and span at most this share of the step.
_MAX_FIRST_CUTS = 5
_MAX_REFINEMENTS = 6
_CELL_BUDGET = 3_000_000  # For one condition on one of the first tiles, refinements included.
_TILE_COST = 30_000  # What enclosing a tile takes from that budget.

_Pending = dict[Condition, Collection[str] | None]
"""The claims of each condition that are left to decide; None for all of them."""


def verify(
    bundle: Bundle,
    jobs: int | None = None,
    progress: bool = False,
    *,
    stop_early: bool = False,
    only: Collection[str] | None = None,
) -> Report:
    """Prove or refute each condition of the bundle's guarantee. Any stored proof is ignored.

    Args:
        jobs: The number of processes; by default one for each core.
        progress: Show a bar on stderr.
        stop_early: Return at the first counterexample, with the other conditions undecided.
        only: Examine just these conditions, and leave the others undecided.

    Raises:
        InputError: A name in `only` is unknown, or the certificate is past the limits on size.
    """
    names = list(statements(bundle))
    _check_request(bundle, names, only)
    wanted = [name for name in names if only is None or name in only]
    if bundle.tolerances or bundle.bounds:
        tallies, finished = prove(bundle, wanted, jobs, progress, stop_early), set(wanted)
    else:
        tallies, finished = _prove_ideal(bundle, wanted, jobs, progress, stop_early)
    findings = [finding for tally in tallies for finding in tally.findings]
    findings.sort(key=lambda finding: (not finding.confirmed, finding.slack))
    proved = finished.difference(*(tally.unproved for tally in tallies))
    refuted = {finding.condition for finding in findings if finding.confirmed}
    return Report(
        bundle.checksum,
        {n: REFUTED if n in refuted else PROVED if n in proved else UNDECIDED for n in names},
        tuple(findings),
        sum(tally.tiles for tally in tallies),
        sum(tally.cells for tally in tallies),
        sum(tally.seconds for tally in tallies),
    )


def statements(bundle: Bundle) -> dict[str, str]:
    """Return the conditions of this bundle's theorem, each with what it says."""
    if bundle.tolerances or bundle.bounds:
        return STATEMENTS
    return {condition.name: condition.statement for condition in conditions_of(bundle)}


def _prove_ideal(
    bundle: Bundle, wanted: list[str], jobs: int | None, progress: bool, stop_early: bool
) -> tuple[list[Tally], set[str]]:
    """Return the tallies, and the conditions that were examined to the end."""
    chosen = [condition for condition in conditions_of(bundle) if condition.name in wanted]
    tasks = [
        (tile, group)
        for where, tile in first_tiles(bundle)
        if (group := [condition for condition in chosen if condition.where == where])
    ]
    # Numba compiles the search on its first use ever. Once here spares doing so in each process.
    search(Enclosure.of(1.0), Enclosure.of(1.0), False, 0.0, 1)
    try:
        work = partial(_run_task, bundle, stop_early)
        tallies = run_tasks(work, tasks, jobs=jobs, progress="verify" if progress else None)
    except _RefutedError as stop:
        return list(stop.args), set()
    return tallies, set(wanted)


def first_tiles(bundle: Bundle) -> Iterator[tuple[str, Tile]]:
    """Yield tiles that cover each place where conditions apply, the quick ones first."""
    certificate = bundle.certificate
    count, lengths = len(certificate.margins), np.diff(certificate.knots)
    # Legs that move with the lean make every claim vary faster with it.
    radius = _LEAN_RADIUS / 2 if bundle.manifold.adaptation else _LEAN_RADIUS
    yield START, Tile(0)
    for i in reversed(range(count)):
        end = Tile(i).face(0, 1.0)
        if i == count - 1:
            lean = 1 / certificate.frames[i, 0, 0]
            yield from ((IMPACT, tile) for tile in _cut([end], 1, 2 * lean / radius))
        else:
            yield KNOT, end
        yield from ((FACE, Tile(i).face(axis, side)) for axis in (1, 2, 3) for side in (-1.0, 1.0))
    for i in range(count):
        tiles = _cut([Tile(i)], 0, lengths[i] / lengths.sum() / _PHASE_SHARE)
        tiles = _cut(tiles, 1, 1 / certificate.frames[i, 0, 0] / radius)
        yield from ((SWING, tile) for tile in tiles)


def _cut(tiles: list[Tile], axis: int, pieces: float) -> list[Tile]:
    for cuts in range(_MAX_FIRST_CUTS):
        if 2**cuts < pieces:
            tiles = [half for tile in tiles for half in tile.halves([axis])]
    return tiles


def _check_request(bundle: Bundle, names: list[str], only: Collection[str] | None) -> None:
    for name in only or ():
        if name not in names:
            raise InputError(f"{name}: no such condition; choose from {', '.join(names)}")
    certificate, manifold = bundle.certificate, bundle.manifold
    degree = max(
        max(*stack.shape[1:], np.argwhere(stack.any(axis=0)).sum(axis=1).max(initial=0) + 1) - 1
        for stack in (certificate.margins, certificate.inputs)
    )
    for what, size, limit in (
        ("the certificate's degree", degree, MAX_DEGREE),
        ("the certificate's number of intervals", len(certificate.margins), MAX_INTERVALS),
        ("the gait's degree", manifold.gait.bezier.shape[1] - 1, 30),
        ("the adaptation's degree in the phase", manifold.adaptation.points.shape[2] - 1, 30),
        ("the adaptation's degree in the lean", manifold.adaptation.curves.shape[1] - 1, 60),
        ("the adaptation's number of curves", len(manifold.adaptation.curves), 16),
        ("the correction's degree", manifold.correction.shape[1] - 1, 60),
    ):
        if size > limit:
            raise InputError(f"{what} is {size}; the verifier takes at most {limit}")


class _RefutedError(Exception):
    """Carries a task's tally out of the pool, which ends the other tasks."""


def _run_task(bundle: Bundle, stop_early: bool, task: tuple[Tile, list[Condition]]) -> Tally:
    (tile, conditions), began = task, time.process_time()
    prover = _Prover(bundle, stop_early)
    with np.errstate(all="ignore"), threadpool_limits(1):
        if conditions[0].where == START:
            prover.decide_start(conditions[0])
        else:
            prover.decide(tile, dict.fromkeys(conditions))
    prover.tally.seconds = time.process_time() - began
    if prover.stopped:
        raise _RefutedError(prover.tally)
    return prover.tally


class _Prover:
    def __init__(self, bundle: Bundle, stop_early: bool) -> None:
        self.bundle, self.stop_early, self.tally = bundle, stop_early, Tally()
        self.budgets = dict.fromkeys(conditions_of(bundle), _CELL_BUDGET)

    @cached_property
    def witness(self) -> Witness:
        return Witness(self.bundle)

    @property
    def stopped(self) -> bool:
        return self.stop_early and any(finding.confirmed for finding in self.tally.findings)

    def decide_start(self, condition: Condition) -> None:
        try:
            claims = condition.claims(self.bundle)
            doubtful = [name for name, value in claims.items() if not value.is_positive()]
        except TooWideError:
            doubtful = ["margin"]
        for name in doubtful:
            self.tally.unproved.add(condition.name)
            self.tally.findings.append(self.witness.examine_start(name))

    def decide(self, tile: Tile, pending: _Pending, depth: int = 0) -> None:
        """Decide the claims on the tile, and on its pieces those that it is too coarse for."""
        self.tally.tiles += 1
        motion = (Touchdown if next(iter(pending)).where == IMPACT else Motion)(self.bundle, tile)
        if _is_empty(motion):
            return
        coarse: _Pending = {}
        for condition, names in pending.items():
            if self.stopped:
                return
            self.budgets[condition] -= _TILE_COST
            may_refine = depth < _MAX_REFINEMENTS and self.budgets[condition] > 0
            try:
                left = self._decide_claims(motion, condition, names, depth, may_refine)
                if left:
                    coarse[condition] = left
            except TooWideError:
                if may_refine:
                    coarse[condition] = names
                else:
                    self.tally.unproved.add(condition.name)
        # The enclosures' errors come from theta and alpha; the rest is polynomial. But the margin
        # after the impact swells the impact's tolerance, the more the further the tile reaches.
        lands = any(condition.name == "impact_set" for condition in coarse)
        for piece in tile.halves([1, 2, 3] if lands else [0, 1]):
            # A condition that has failed here can no longer be proved, so it is not pursued.
            coarse = {c: names for c, names in coarse.items() if c.name not in self.tally.unproved}
            if coarse:
                self.decide(piece, coarse, depth + 1)

    def _decide_claims(
        self,
        motion: Motion,
        condition: Condition,
        names: Collection[str] | None,
        depth: int,
        may_refine: bool,
    ) -> list[str]:
        """Return the claims that need smaller tiles."""
        left = []
        for name, goal in condition.claims(motion).items():
            if (names is not None and name not in names) or goal.is_positive():
                continue
            grain, budget = condition.grain / 16**depth, max(self.budgets[condition], 1)
            outcome = search(goal, motion.margin, condition.on_edge, grain, budget)
            self.tally.cells += outcome.cells
            self.budgets[condition] -= outcome.cells
            if outcome.holds:
                continue
            point = deepest(goal, motion.margin, condition.on_edge, outcome.point)
            finding = self.witness.examine(condition, name, motion.tile, point)
            if may_refine and not finding.confirmed and self.budgets[condition] > 0:
                left.append(name)
            else:
                self.tally.unproved.add(condition.name)
                self.tally.findings.append(finding)
                if self.stopped:
                    break
        return left


def _is_empty(motion: Motion) -> bool:
    """Return True only if the tile holds no state of the set."""
    try:
        return search(-motion.margin, motion.margin, False, 1e-6, 2_000).holds
    except TooWideError:
        return False

"""Running the search and its checks side by side, and saving the best proved bundle so far."""

import math
import os
import sys
import time
from contextlib import ExitStack
from dataclasses import dataclass, replace
from multiprocessing.connection import wait
from typing import IO, NoReturn

from rabbit_offline.config import Config
from rabbit_offline.pipeline import stages
from rabbit_offline.pipeline.child import Child, StageError
from rabbit_offline.pipeline.measures import cross_section
from rabbit_offline.pipeline.time_step import fitting_time_step
from rabbit_offline.pipeline.work import Round, Work, lock_folder
from rabbit_offline.sos import SosOptions, check_solver
from rabbit_safe.bundle import Bundle, Proof
from rabbit_safe.bundle.bounds import Bounds
from rabbit_safe.bundle.certificate import Certificate
from rabbit_safe.bundle.manifold import Manifold
from rabbit_safe.bundle.storage import check_destination, save_bundle
from rabbit_safe.support.errors import InfeasibleError, InputError, RabbitError
from rabbit_safe.support.parallel import MAX_JOBS, available_cores
from rabbit_safe.support.text import expand_path

_LONGEST_WAIT = 3600.0  # s; a wait has to be finite.


class UnprovedError(InfeasibleError):
    """No round was proved, though a longer or more careful search might prove one."""


@dataclass(frozen=True)
class Synthesis:
    """What `synthesize` made.

    Attributes:
        bundle: The proved bundle that was saved.
        best: The round that it holds.
        stopped: Why the search ended before its last round, if it did.
    """

    bundle: Bundle
    best: Round
    rounds: tuple[Round, ...]
    stopped: str


def synthesize(
    config: Config,
    out: str | os.PathLike[str],
    *,
    work_dir: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    time_limit: float | None = None,
    fresh: bool = False,
    progress: bool = False,
    force: bool = False,
) -> Synthesis:
    """Search for a certificate, and save to `out` each proved one that is the largest so far.

    Nothing unproved is ever saved, so however this ends, `out` holds what it held before or a
    whole proved bundle. Last come its plans for standing; if the limits allow none, or the time
    has run out, the bundle only walks.

    Args:
        work_dir: Where each stage keeps its result; by default `out` with `.work` added.
        jobs: The number of processes; by default one for each core.
        time_limit: Seconds after which to stop with what is proved by then.
        fresh: Discard the results that are kept for this config.
        progress: Report on stderr. Otherwise what the stages print goes to a log in `work_dir`.
        force: Save into `out` even if it is read-only, or a folder that holds no bundle.

    Raises:
        InputError: A folder cannot be written, or the solver cannot run.
        InfeasibleError: There is no gait, or no round was proved (`UnprovedError`).
    """
    if jobs is not None and not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"jobs is {jobs}; it must be from 1 to {MAX_JOBS}")
    if isinstance(config.search, SosOptions):
        check_solver(config.search)
    target = check_destination(out, force)
    folder = expand_path(work_dir or f"{target}.work").resolve()
    if folder.is_relative_to(target):
        raise InputError(f"{work_dir}: the work folder must lie outside the bundle's folder")
    with ExitStack() as stack:
        stack.enter_context(lock_folder(folder))
        log = None if progress else stack.enter_context((folder / "stages.log").open("wb"))
        work = Work(folder, config)
        if fresh:
            work.discard()
        run = _Run(config, out, work, jobs or available_cores(), log, force)
        stack.callback(run.stop)
        try:
            return run.until(math.inf if time_limit is None else time_limit)
        except KeyboardInterrupt:
            run.stop()
            held = f"holds round {run.best.number}, proved" if run.best else "is unchanged"
            run.say(f"{out} {held}; run again{' without --fresh' * fresh} to resume")
            raise


class _Run:
    """The state of one synthesis. The search runs ahead, and one check at a time follows it."""

    def __init__(
        self,
        config: Config,
        out: str | os.PathLike[str],
        work: Work,
        jobs: int,
        log: IO | None,
        force: bool,
    ) -> None:
        self.config, self.out, self.work, self.jobs, self.log = config, out, work, jobs, log
        self.force = force
        self.began = time.monotonic()
        self.manifold = work.manifold()
        self.rounds: dict[int, Round] = {}
        self.best: Round | None = None
        self.search: Child | None = None
        self.check: Child | None = None
        self.checking = 0
        self.error: RabbitError | None = None

    def until(self, time_limit: float) -> Synthesis:
        self._resume()
        while True:
            self._start_check()
            if self.search and (self.jobs > 1 or not self.check):
                self.search.request()
            busy = [child for child in (self.check, self.search) if child and child.busy]
            left = time_limit - (time.monotonic() - self.began)
            if not busy or left <= 0:
                break
            ready = wait([child.fileno() for child in busy], min(left, _LONGEST_WAIT))
            if self.check and self.check.fileno() in ready:
                self._hear_check(self.check)
            if self.search and self.search.fileno() in ready:
                self._hear_search(self.search)
        self.stop()
        stopped = f"the time limit of {time_limit:g} s ran out" if busy else str(self.error or "")
        if busy:
            self.say("stopped at the time limit")
        if self.best is None:
            self._give_up(stopped if busy else "")
        bundle = self._add_plans(self._bundle(self.best), self.began + time_limit)
        return Synthesis(bundle, self.best, tuple(self.rounds.values()), stopped)

    def stop(self) -> None:
        for child in filter(None, (self.search, self.check)):
            child.stop()

    def say(self, text: str) -> None:
        if self.log is None:
            minutes, seconds = divmod(int(time.monotonic() - self.began), 60)
            wipe_bar = "\r\033[K" * sys.stderr.isatty()
            print(f"{wipe_bar}[{minutes:2d}:{seconds:02d}] {text}", file=sys.stderr, flush=True)

    def _resume(self) -> None:
        if self.manifold is None:
            gait = self.config.gait
            self.say(f"gait: optimising {gait.step_length:g} m steps at {gait.speed:g} m/s")
        else:
            for kept in self.work.rounds():
                # A proof counts only for exactly the numbers that it examined.
                valid = self._bundle(kept).proved
                self.rounds[kept.number] = kept if valid else replace(kept, proof=None)
            self.say(f"resuming from {self.work.folder}: the gait and {len(self.rounds)} round(s)")
            if best := self._largest("proved"):
                self._save(best)
        arguments = (self.config, self.manifold, self.work.search, self.jobs)
        self.search = Child(stages.search, *arguments, log=self.log)

    def _hear_search(self, search: Child) -> None:
        try:
            found = search.receive()
        except RabbitError as error:
            found, self.error = None, error
        if isinstance(found, Manifold):
            self.manifold = found
            self.work.keep_manifold(found)
            self.say("gait and manifold: done")
            if found.adaptation:
                gait, (back, forward) = self.config.gait, found.adaptation.leans
                self.say(
                    f"the legs adapt to leans from {back:+.2f} to {forward:+.2f} rad, "
                    f"of the {gait.lean_min:+.2f} to {gait.lean_max:+.2f} that were wanted"
                )
            self.say(f"search: {self.config.search.rounds} round(s) of {self.config.method}")
        elif isinstance(found, Certificate):
            self._add_round(found)
        elif isinstance(found, Bundle):
            self._add_round(found.certificate, found.proof, found.bounds)
        else:
            search.stop()
            self.search = None

    def _add_round(
        self, certificate: Certificate, proof: Proof | None = None, bounds: Bounds | None = None
    ) -> None:
        new = Round(max(self.rounds, default=0) + 1, certificate, math.nan, proof, bounds=bounds)
        if self.config.model_bounds:
            new = replace(new, time_step=fitting_time_step(self._bundle(new)))
        bundle = self._bundle(new)
        # A search that resumes repeats its last round.
        if all(self._bundle(kept).checksum != bundle.checksum for kept in self.rounds.values()):
            new = self._keep(replace(new, cross_section=cross_section(bundle)))
            self.say(f"round {new.number}: found a set of cross-section {new.cross_section:.3g}")
            if bundle.proved and new is self._largest("proved"):
                self._save(new)

    def _start_check(self) -> None:
        """Check the largest candidate first: once it is proved, the smaller ones are moot."""
        candidate = self._largest("unchecked")
        if self.check or not candidate:
            return
        if self.best and candidate.cross_section <= self.best.cross_section:
            return
        alone = not self.search or self.jobs == 1 or len(self.rounds) >= self.config.search.rounds
        self.say(f"round {candidate.number}: checking")
        arguments = (self._bundle(candidate), self.jobs - (not alone), alone and not self.log)
        self.check, self.checking = Child(stages.check, *arguments, log=self.log), candidate.number
        self.check.request()

    def _hear_check(self, check: Child) -> None:
        answer, candidate = check.receive(), self.rounds[self.checking]
        check.stop()
        self.check = None
        if isinstance(answer, Proof):
            self._save(self._keep(replace(candidate, proof=answer)))
        else:
            self._keep(replace(candidate, failure=answer))
            self.say(f"round {candidate.number}: rejected by the {answer}")

    def _add_plans(self, bundle: Bundle, deadline: float) -> Bundle:
        """Return and save the bundle with plans. If there can be none, say why and return it."""
        self.say("plans: standing, starting and stopping")
        planner = Child(stages.plan, bundle, log=self.log)
        try:
            planner.request()
            if not wait([planner.fileno()], min(deadline - time.monotonic(), _LONGEST_WAIT)):
                raise StageError(f"the time ran out; add them with: rabbit-offline plan {self.out}")
            bundle = replace(bundle, plans=planner.receive())
        except RabbitError as error:
            self.say(f"no plans, so the bundle only walks: {error}")
            return bundle
        finally:
            planner.stop()
        save_bundle(bundle, self.out, self.force)
        return bundle

    def _largest(self, status: str) -> Round | None:
        rounds = [kept for kept in self.rounds.values() if kept.status == status]
        return max(rounds, key=lambda kept: kept.cross_section, default=None)

    def _bundle(self, kept: Round) -> Bundle:
        assert self.manifold is not None
        config = self.config
        parts = (config.robot, config.limits, self.manifold, kept.certificate)
        model_bounds = config.model_bounds
        if model_bounds and kept.time_step:
            model_bounds = replace(model_bounds, time_step=kept.time_step)
        allowed = config.tolerances, kept.bounds, model_bounds
        return Bundle(*parts, config.settings(), kept.proof, None, *allowed)

    def _keep(self, kept: Round) -> Round:
        self.work.keep_round(kept)
        self.rounds[kept.number] = kept
        return kept

    def _save(self, proved: Round) -> None:
        save_bundle(self._bundle(proved), self.out, self.force)
        self.best = proved
        self.say(f"round {proved.number}: proved, and saved to {self.out}")

    def _give_up(self, late: str) -> NoReturn:
        if late:
            raise UnprovedError(f"nothing was proved before {late}; run again to resume")
        if isinstance(self.error, StageError):
            raise StageError(f"{self.error} (if the kept work is damaged, --fresh discards it)")
        if self.error:
            raise self.error
        if not self.rounds:
            raise UnprovedError("the search found no candidate; try another gait or higher limits")
        last = self.rounds[max(self.rounds)]
        mend = "direct.slack or direct.rays" if self.config.method == "direct" else "sos.samples"
        remedy = f"a larger {mend}, or a gait further from the limits"
        if self.config.model_bounds:
            remedy = f"smaller bounds under disturbance, {remedy}"
        raise UnprovedError(
            f"no round was proved: round {last.number} was rejected by the {last.failure}; "
            f"try {remedy}"
        )

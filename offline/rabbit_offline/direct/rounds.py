"""The direct fit's rounds: grow the set, hunt for rays that fail, mend them, yield a candidate."""

import logging
from collections.abc import Generator, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from tqdm import tqdm

from rabbit_offline.direct.conditions import Candidate
from rabbit_offline.direct.descent import Descent
from rabbit_offline.direct.export import to_certificate
from rabbit_offline.direct.hunt import add_counterexamples, add_hard_rays
from rabbit_offline.direct.options import MOST_ROUNDS, QUICK, DirectOptions
from rabbit_offline.direct.start import anchors, first_guess, first_setting
from rabbit_offline.direct.tables import DisturbedTables, Tables
from rabbit_offline.direct.tolerant import Allowing
from rabbit_offline.direct.tube import Rays, Tube
from rabbit_offline.reduced import ReducedModel
from rabbit_offline.verify import verify
from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.bundle import PROOF_CONDITIONS
from rabbit_safe.bundle.certificate import Certificate

_LOG = logging.getLogger(__name__)
_FIRST_SOFTNESS, _FIRST_STRICTNESS = 0.01, 0.003
_LEAST_DAMPING = 0.4  # Longer steps would open gaps between the rays.
_STEPS_PER_DRAW = 3
_STEPS_PER_REFRESH, _REFRESH_SHARE = 9, 0.9
_ALLOWED_DEFICIT = 0.005  # Allowances are each slice's worst with some to spare, which covers this.
_REPAIRS, _LAST_REPAIRS = range(64), range(64, 72)
_FADING = 0.8
_EASING = 0.6  # The share of a round in which `W` is brought in
_OF_THE_MANIFOLD = ("touchdown", "impact_manifold")  # The fit has no slack for these to mend.


def grow(
    model: ReducedModel, options: DirectOptions, work_dir: Path, jobs: int = 1
) -> Iterator[Certificate]:
    """Yield a candidate for each round. None is trusted until `verify` has proved it.

    Each round is kept in `work_dir`, and a later call resumes with the last one there. The fit
    runs on one core; `jobs` is for the verifier, whose counterexamples it mends.

    With legs that adapt, the set is long and thin, and all of `W` at once makes it collapse. So an
    extra, cheap round without `W` comes first, and `W` is brought in during the next.
    """
    bounds, checkpoint = model.model_bounds, Path(work_dir) / "direct.npz"
    tables = DisturbedTables(model, bounds.disturbance, options.intervals) if bounds else None
    fit = _first_fit(model, options, tables or Tables(model))
    done, wanted = _resume(fit, checkpoint), fit.anchors
    extra = int(bool(bounds) and any(model.manifold.adaptation.leans))
    options = replace(options, rounds=min(options.rounds + extra, MOST_ROUNDS))
    if done > extra:
        yield _export(fit, _plan(options, done - 1))
    for index in range(done, options.rounds):
        plan, rng = _plan(options, index), np.random.default_rng([options.seed, index])
        _adopt(fit, plan)
        fit.anchors = wanted
        eased = tables if extra and index <= extra else None
        if eased:
            eased.share = 0.0
        for steps in _enlarge(fit, plan, rng, index):
            if eased:
                eased.share = index * min(steps / (_EASING * plan.steps), 1.0)
        if index < extra:
            _keep(fit, index + 1, checkpoint)
            continue
        # If the hunt is never content, what it finds may yet be within the fit's own reserves.
        for least, attempts in ((0.3 * plan.slack, _REPAIRS), (-plan.slack, _LAST_REPAIRS)):
            if bounds:  # The anchors are the ideal robot's walks, and W puts some out of reach.
                fit.loosen_anchors()
            mending = _mend(fit, plan, rng, least, attempts)
            if any(_passes(fit, plan, rng, model, jobs) for _ in mending):
                mending.close()
                break
        _keep(fit, index + 1, checkpoint)
        yield _export(fit, plan)


def grow_tolerant(
    allowing: Allowing, options: DirectOptions, work_dir: Path, jobs: int = 1
) -> Iterator[Bundle]:
    """Like `grow`, for an imperfect robot. A proof takes minutes, so each bundle keeps its own.

    A round is kept once it has grown. A later call mends and proves the last one anew.
    """
    fit = _first_fit(allowing.model, options, allowing.tables())
    checkpoint, wanted = Path(work_dir) / "direct.npz", fit.anchors
    done = _resume(fit, checkpoint)
    if done:
        allowing.refresh(fit, 1.0, np.random.default_rng(options.seed))
    for index in range(max(done - 1, 0), options.rounds):
        plan, rng = _plan(options, index), np.random.default_rng([options.seed, index])
        _adopt(fit, plan)
        fit.anchors = wanted
        for steps in _enlarge(fit, plan, rng, index) if index >= done else ():
            if steps % _STEPS_PER_REFRESH == 0:
                allowing.refresh(fit, _REFRESH_SHARE, rng)
        _keep(fit, index + 1, checkpoint)
        fit.loosen_anchors()  # They are placed before the allowances are known.
        for _ in _mend(fit, plan, rng, -_ALLOWED_DEFICIT, _REPAIRS):
            if bundle := allowing.proved(fit, plan.blend_width, rng, jobs):
                yield bundle
                break


def _passes(
    fit: Descent, plan: DirectOptions, rng: np.random.Generator, model: ReducedModel, jobs: int
) -> bool:
    """Return whether the verifier finds nothing for the fit to mend. What it finds is kept."""
    parts = model.robot, model.limits, model.manifold, _export(fit, plan)
    bundle = Bundle(*parts, model_bounds=model.model_bounds)
    report = verify(bundle, jobs, only=PROOF_CONDITIONS)  # A time step is chosen later.
    _LOG.debug("%s", report)
    if all(finding.condition in _OF_THE_MANIFOLD for finding in report.findings):
        return True
    add_counterexamples(fit, *bundle.certificate_coordinates(report.states()), rng)
    return False


def _first_fit(model: ReducedModel, options: DirectOptions, tables: Tables) -> Descent:
    setting, rng = first_setting(model, options, tables), np.random.default_rng(options.seed)
    return Descent(
        setting,
        first_guess(setting, rng),
        anchors(model, tables, options),
        spread=setting.tube.draw(0, rng),
        hard=setting.tube.draw(0, rng),
        softness=_FIRST_SOFTNESS,
        strictness=_FIRST_STRICTNESS,
    )


def _plan(options: DirectOptions, index: int) -> DirectOptions:
    """Return one round's options. The first of several rounds is a cheap one, at low degree."""
    slack = float(np.geomspace(_FIRST_SOFTNESS, options.slack, options.rounds + 1)[index + 1])
    if index or options.rounds == 1:
        return replace(options, slack=slack)
    return replace(
        options,
        slack=slack,
        margin_degree=min(options.margin_degree, QUICK.margin_degree),
        input_degree=min(options.input_degree, QUICK.input_degree),
        rays=min(options.rays, 1000 * options.intervals),
    )


def _adopt(fit: Descent, plan: DirectOptions) -> None:
    """Take on the round's slack and degrees. The functions stay as they are."""
    basis = replace(fit.setting.basis, degree=max(plan.margin_degree, plan.input_degree))
    sizes = basis.size(basis.degree), basis.size(plan.input_degree)
    padded = (
        np.pad(values, ((0, 0), (0, size - values.shape[1])))
        for values, size in zip(fit.candidate, sizes, strict=True)
    )
    fit.setting, fit.candidate = replace(fit.setting, basis=basis), Candidate(*padded)
    fit.softness = plan.slack


def _export(fit: Descent, plan: DirectOptions) -> Certificate:
    _adopt(fit, plan)
    return to_certificate(fit.setting, fit.candidate, plan.blend_width)


def _enlarge(
    fit: Descent, options: DirectOptions, rng: np.random.Generator, index: int
) -> Iterator[int]:
    """Grow the set, on fresh rays every few steps. After each draw, yield the steps so far."""
    fit.reward, title = 1.0, f"fit, round {index + 1} of {options.rounds}"
    with tqdm(total=options.steps, desc=title, unit="step", disable=None) as bar:
        for start in range(0, options.steps, _STEPS_PER_DRAW):
            steps = min(_STEPS_PER_DRAW, options.steps - start)
            fit.spread = fit.setting.tube.draw(options.rays, rng)
            if fit.strictness > _FIRST_STRICTNESS:
                fit.recentre()
            _LOG.debug("growing: least slack %.3f (%s)", *add_hard_rays(fit, 1, rng))
            fit.run(steps, _LEAST_DAMPING)
            fit.strictness = min(3 * fit.strictness, 1.0)
            bar.update(steps)
            yield start + steps


def _mend(
    fit: Descent, options: DirectOptions, rng: np.random.Generator, least: float, attempts: range
) -> Generator[None, None, None]:
    """Take ever shorter steps, and yield whenever the hunt finds no slack below `least`."""
    growing, fit.strictness = fit.damping, 1.0
    if not len(fit.spread.theta):
        fit.spread = fit.setting.tube.draw(options.rays, rng)
    try:
        with tqdm(desc="mend", unit="step", leave=False, disable=None) as bar:
            for attempt in attempts:
                worst, condition = add_hard_rays(fit, 3, rng, enough=0.6 * options.slack)
                _LOG.debug("mending: least slack %.3f (%s)", worst, condition)
                bar.set_postfix_str(f"least slack {worst:.3f} ({condition})")
                if worst > least:
                    yield
                # A set that goes on growing opens new gaps, so its volume counts for less and less.
                fit.reward = _FADING**attempt
                fit.run(2, least_damping=min(3 * 1.6**attempt, 400.0))
                bar.update()
    finally:
        fit.damping = growing


def _keep(fit: Descent, rounds: int, checkpoint: Path) -> None:
    checkpoint.parent.mkdir(parents=True, exist_ok=True)
    partial = checkpoint.with_suffix(".partial.npz")
    tube = fit.setting.tube
    arrays = (*fit.candidate, *fit.hard, tube.means, tube.factors, [rounds, fit.damping])
    np.savez(partial, *arrays, fit.setting.basis.knots)
    partial.replace(checkpoint)


def _resume(fit: Descent, checkpoint: Path) -> int:
    """Load the last finished round into `fit`, and return how many rounds that makes."""
    if not checkpoint.exists():
        return 0
    with np.load(checkpoint) as stored:
        arrays = [stored[name] for name in stored.files]
    fit.candidate, fit.hard = Candidate(*arrays[:2]), Rays(*arrays[2:6])
    knots = arrays[9] if len(arrays) > 9 else fit.setting.basis.knots
    basis = replace(fit.setting.basis, knots=knots, degree=fit.setting.basis.degree_of(arrays[0]))
    fit.setting = replace(fit.setting, basis=basis, tube=Tube((knots[0], knots[-1]), *arrays[6:8]))
    (rounds, fit.damping), fit.strictness = arrays[8], 1.0
    return int(rounds)

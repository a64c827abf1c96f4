"""The direct fit's rounds: grow the set, hunt for rays that fail, mend them, yield a candidate."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from tqdm import tqdm

from rabbit_offline.direct.conditions import Candidate
from rabbit_offline.direct.descent import Descent
from rabbit_offline.direct.export import to_certificate
from rabbit_offline.direct.hunt import add_counterexamples, add_hard_rays
from rabbit_offline.direct.options import QUICK, DirectOptions
from rabbit_offline.direct.start import anchors, first_guess, first_setting
from rabbit_offline.direct.tube import Rays, Tube
from rabbit_offline.reduced import ReducedModel
from rabbit_offline.verify import verify
from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.certificate import Certificate

_LOG = logging.getLogger(__name__)
_FIRST_SOFTNESS, _FIRST_STRICTNESS = 0.01, 0.003
_LEAST_DAMPING = 0.4  # Longer steps would open gaps between the rays.
_STEPS_PER_DRAW = 3
_MAX_REPAIRS = 64
_FADING = 0.8
_OF_THE_MANIFOLD = ("touchdown", "impact_manifold")  # The fit has no slack for these to mend.


def grow(
    model: ReducedModel, options: DirectOptions, work_dir: Path, jobs: int = 1
) -> Iterator[Certificate]:
    """Yield a candidate for each round. None is trusted until `verify` has proved it.

    Each round is kept in `work_dir`, and a later call resumes with the last one there. The fit
    runs on one core; `jobs` is for the verifier, whose counterexamples it mends.
    """
    setting = first_setting(model, options.intervals)
    rng = np.random.default_rng(options.seed)
    fit = Descent(
        setting,
        first_guess(setting, rng),
        anchors(model, setting.tables, options),
        spread=setting.tube.draw(0, rng),
        hard=setting.tube.draw(0, rng),
        softness=_FIRST_SOFTNESS,
        strictness=_FIRST_STRICTNESS,
    )
    checkpoint = Path(work_dir) / "direct.npz"
    done = _resume(fit, checkpoint)
    if done:
        yield _export(fit, _plan(options, done - 1))
    for index in range(done, options.rounds):
        plan, rng = _plan(options, index), np.random.default_rng([options.seed, index])
        _adopt(fit, plan)
        _enlarge(fit, plan, rng, f"fit, round {index + 1} of {options.rounds}")
        _mend(fit, model, plan, rng, jobs)
        _keep(fit, index + 1, checkpoint)
        yield _export(fit, plan)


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


def _enlarge(fit: Descent, options: DirectOptions, rng: np.random.Generator, title: str) -> None:
    """Grow the set, on fresh rays every few steps."""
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


def _mend(
    fit: Descent, model: ReducedModel, options: DirectOptions, rng: np.random.Generator, jobs: int
) -> None:
    """Take ever shorter steps until neither the hunt nor the verifier finds a failure."""
    growing, fit.strictness = fit.damping, 1.0
    with tqdm(desc="mend", unit="step", leave=False, disable=None) as bar:
        for attempt in range(_MAX_REPAIRS):
            worst, condition = add_hard_rays(fit, 3, rng, enough=0.6 * options.slack)
            _LOG.debug("mending: least slack %.3f (%s)", worst, condition)
            bar.set_postfix_str(f"least slack {worst:.3f} ({condition})")
            if worst > 0.3 * options.slack:
                bundle = Bundle(model.robot, model.limits, model.manifold, _export(fit, options))
                report = verify(bundle, jobs)
                _LOG.debug("%s", report)
                if all(finding.condition in _OF_THE_MANIFOLD for finding in report.findings):
                    break
                add_counterexamples(fit, *bundle.certificate_coordinates(report.states()), rng)
            # A set that goes on growing opens new gaps, so its volume counts for less and less.
            fit.reward = _FADING**attempt
            fit.run(2, least_damping=min(3 * 1.6**attempt, 400.0))
            bar.update()
    fit.damping, fit.reward = growing, 1.0


def _keep(fit: Descent, rounds: int, checkpoint: Path) -> None:
    checkpoint.parent.mkdir(parents=True, exist_ok=True)
    partial = checkpoint.with_suffix(".partial.npz")
    tube = fit.setting.tube
    np.savez(partial, *fit.candidate, *fit.hard, tube.means, tube.factors, [rounds, fit.damping])
    partial.replace(checkpoint)


def _resume(fit: Descent, checkpoint: Path) -> int:
    """Load the last finished round into `fit`, and return how many rounds that makes."""
    if not checkpoint.exists():
        return 0
    with np.load(checkpoint) as stored:
        arrays = [stored[name] for name in stored.files]
    fit.candidate, fit.hard = Candidate(*arrays[:2]), Rays(*arrays[2:6])
    fit.setting = replace(fit.setting, tube=Tube(fit.setting.tube.theta_range, *arrays[6:8]))
    (rounds, fit.damping), fit.strictness = arrays[8], 1.0
    return int(rounds)

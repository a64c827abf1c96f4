"""The direct fit's rounds: grow the set, hunt for rays that fail, mend them, yield a candidate."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from tqdm import tqdm

from rabbit_offline.direct.basis import Basis
from rabbit_offline.direct.conditions import Candidate, Setting
from rabbit_offline.direct.descent import Anchors, Descent
from rabbit_offline.direct.export import to_certificate
from rabbit_offline.direct.hunt import add_counterexamples, add_hard_rays
from rabbit_offline.direct.tables import Tables
from rabbit_offline.direct.tube import Rays, Tube
from rabbit_offline.kernel import rough_kernel
from rabbit_offline.options import Options, number
from rabbit_offline.orbits import steady_lean_range, steady_walk
from rabbit_offline.reduced import ReducedModel
from rabbit_offline.verify import verify
from rabbit_safe.arrays import Array
from rabbit_safe.bundle import Bundle
from rabbit_safe.certificate import Certificate

_FIRST_SOFTNESS, _FIRST_STRICTNESS = 0.01, 0.003
_FIRST_SIZE = 0.6  # of the kernel, in each direction
_LEAST_DAMPING = 0.4  # Longer steps would open gaps between the rays.
_STEPS_PER_DRAW = 3
_MAX_REPAIRS = 40


@dataclass(frozen=True)
class DirectOptions(Options):
    """The size of the polynomials and the effort spent on them."""

    intervals: int = number(12, 3, 32, "intervals of theta")
    margin_degree: int = number(6, 4, 8, "degree of the margin")
    input_degree: int = number(6, 1, 6, "degree of the safe input")
    rays: int = number(24_000, 2_000, 200_000, "rays that sample the set")
    rounds: int = number(3, 1, 20, "rounds, each with less slack than the last")
    steps: int = number(30, 1, 500, "Gauss-Newton steps of growth in a round")
    slack: float = number(0.005, 0.002, 0.03, "share of each limit that the last round keeps clear")
    lean_share: float = number(0.9, 0.0, 1.0, "share of the steady lean range to keep unguarded")
    blend_width: float = number(0.15, 0.01, 0.4, "margin below which the safe input is blended in")
    seed: int = number(0, 0, 2**32 - 1, "seed of the rays")


QUICK = DirectOptions(
    intervals=8, margin_degree=4, input_degree=4, rays=8_000, rounds=1, steps=30, slack=0.008
)
"""A first certificate soon, for trying out a robot."""


def grow(
    model: ReducedModel, options: DirectOptions, work_dir: Path, jobs: int = 1
) -> Iterator[Certificate]:
    """Yield a candidate for each round. None is trusted until `verify` has proved it.

    Each round is kept in `work_dir`, and a later call resumes with the last one there. The fit
    runs on one core; `jobs` is for the verifier, whose counterexamples it mends.
    """
    setting = _setting(model, options)
    rng = np.random.default_rng(options.seed)
    fit = Descent(
        setting,
        _first_guess(setting, rng),
        _anchors(model, options),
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
    import time
    with tqdm(total=options.steps, desc=title, unit="step", disable=None) as bar:
        for start in range(0, options.steps, _STEPS_PER_DRAW):
            steps = min(_STEPS_PER_DRAW, options.steps - start)
            fit.spread = fit.setting.tube.draw(options.rays, rng)
            if fit.strictness > _FIRST_STRICTNESS:
                fit.recentre()
            w = add_hard_rays(fit, 1, rng)
            fit.run(steps, _LEAST_DAMPING)
            fit.strictness = min(3 * fit.strictness, 1.0)
            print(start, w, len(fit.hard.theta), np.round(fit.log, 3).tolist(), fit.damping, time.process_time(), flush=True)
            bar.update(steps)


def _mend(
    fit: Descent, model: ReducedModel, options: DirectOptions, rng: np.random.Generator, jobs: int
) -> None:
    """Take ever shorter steps until neither the hunt nor the verifier finds a failure."""
    import time
    growing, fit.strictness = fit.damping, 1.0
    with tqdm(desc="mend", unit="step", leave=False, disable=None) as bar:
        for attempt in range(_MAX_REPAIRS):
            worst, condition = add_hard_rays(fit, 3, rng)
            print("repair", worst, condition, len(fit.hard.theta), np.round(fit.log, 3).tolist(), fit.damping, time.process_time(), flush=True)
            bar.set_postfix_str(f"least slack {worst:.3f} ({condition})")
            if worst > 0.3 * options.slack:
                bundle = Bundle(model.robot, model.limits, model.manifold, _export(fit, options))
                report = verify(bundle, jobs)
                print(report, len(report.findings), report.cpu_seconds)
                if not report.findings:
                    break
                add_counterexamples(fit, *bundle.certificate_coordinates(report.states()), rng)
            fit.run(2, least_damping=min(3 * 1.5**attempt, 60.0))
            bar.update()
    fit.damping = growing


def _setting(model: ReducedModel, options: DirectOptions) -> Setting:
    """Start from the kernel, shrunk towards the gait so that the first set holds a whole walk."""
    theta, dtheta, alpha, dalpha = rough_kernel(model).states()[::7].T
    terms = model.terms(theta, alpha)
    y = np.array([alpha, dalpha, terms.inertia * dtheta + terms.coupling * dalpha])
    pace = model.terms(theta, 0.0).inertia * model.manifold.gait.phase_rate(theta)
    shrunk = _FIRST_SIZE * y + (1 - _FIRST_SIZE) * np.outer((0, 0, 1), pace)
    tube = Tube.through(model.theta_range, theta, shrunk, np.ones(len(theta)))
    knots = np.linspace(*model.theta_range, options.intervals + 1)
    frame = np.linalg.inv(1.6 / _FIRST_SIZE * tube.factor(knots).mean(axis=2))
    return Setting(Basis(knots, 4, y.mean(axis=1), frame), Tables(model), tube)


def _first_guess(setting: Setting, rng: np.random.Generator) -> Candidate:
    """Return an ellipsoid well inside the kernel, and an input that damps the lean."""
    basis, rays = setting.basis, setting.tube.draw(1000 * len(setting.basis.knots), rng)
    origin = setting.tube.centre(rays.theta)
    heading = (setting.tube.factor(rays.theta) * rays.direction).sum(axis=1)
    radius = rng.uniform(0, 4, len(rays.theta))
    splines, monomials = basis.splines(rays.theta), basis.monomials(origin + radius * heading).T

    def fitted(values: Array, degree: int) -> Array:
        design = splines[:, :, None] * monomials[:, None, : basis.size(degree)]
        rows = design.reshape(len(values), -1) / (1 + radius[:, None] ** degree)
        solution = np.linalg.lstsq(rows, values / (1 + radius**degree), rcond=None)[0]
        return solution.reshape(splines.shape[1], -1)

    dome = 1 - 0.7 * (radius / 2) ** 2 - 0.3 * (radius / 2) ** 4
    damping = -0.2 * radius * (rays.direction[0] + rays.direction[1])
    return Candidate(fitted(dome, basis.degree), fitted(damping, 1))


def _anchors(model: ReducedModel, options: DirectOptions) -> Anchors:
    """Ask for the gait, and the steady walks at the wanted leans, to lie clear of the blend."""
    back, forward = (options.lean_share * lean for lean in steady_lean_range(model))
    parts = []
    for lean, level, weight in ((0.0, 3.0, 0.3), (back, 1.0, 0.002), (forward, 1.0, 0.002)):
        walk = steady_walk(model, lean)
        if walk is not None:
            theta, dtheta, alpha, dalpha = walk.T
            y = np.array([alpha, dalpha, model.terms(theta, alpha).inertia * dtheta])
            each = np.ones(len(theta))
            parts.append((theta, y, level * options.blend_width * each, weight * each / len(each)))
    return Anchors(*(np.concatenate(values, axis=-1) for values in zip(*parts, strict=True)))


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

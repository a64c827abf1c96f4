"""The fit for an imperfect robot: allowances that follow the set, and bounds for its proof."""

import logging
from dataclasses import replace

import numpy as np

from rabbit_offline.direct.allowances import Allowances, first_allowances, measure
from rabbit_offline.direct.conditions import Candidate, Survey
from rabbit_offline.direct.descent import Descent
from rabbit_offline.direct.export import to_certificate
from rabbit_offline.direct.hunt import add_counterexamples
from rabbit_offline.direct.tables import TolerantTables
from rabbit_offline.reduced import ReducedModel
from rabbit_offline.verify import verify
from rabbit_offline.verify.robust.estimate import (
    MANY,
    DivergedError,
    Estimator,
    Sampler,
    first_bounds,
)
from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.bounds import THETA, Bounds
from rabbit_safe.bundle.manifold import OVERRUN
from rabbit_safe.bundle.tolerances import Feedback, Tolerances
from rabbit_safe.model.arrays import Array
from rabbit_safe.support.errors import InfeasibleError

_LOG = logging.getLogger(__name__)
_OVERHANG = 1.2  # The certificate reaches this much further past the step's ends than the slices.
_WIDTH_SPARE, _WIDEST = 2.4, 0.9  # The blend's width over the reach, and its limit
_FEW = 64  # Samples in a slice, while the set grows
_CAUTION = 1.03  # The allowances grow by this factor each time that a proof fails.
_SQUEEZE, _MAX_SQUEEZES = 0.08, 6  # Of each torque limit, when the set is too large for any bounds


class Allowing:
    """Keeps a fit's tables in step with how far a robot strays within its present set.

    Attributes:
        bounds: The last estimate, or None if there was none for the set as it was.
        suspects: States at which the verifier found an estimate too low, (N, 4).
    """

    def __init__(self, model: ReducedModel, tolerances: Tolerances, feedback: Feedback) -> None:
        self.model, self._tolerances = model, tolerances
        self._start = first_bounds(model.robot, model.manifold, feedback)
        self.bounds: Bounds | None = None
        self.suspects: Array = np.empty((0, 4))
        self._reach, self._squeezes = 0.0, 0
        self.allowances = first_allowances(model.limits, self._start)

    def tables(self) -> TolerantTables:
        """Return the dynamics with the present allowances."""
        ends = np.array(self.model.theta_range)
        past = np.abs(self.allowances.edges[[0, -1]] - ends)
        if bounds := self.bounds:
            past += bounds.noise[:, THETA].max()
            past[1] += bounds.feedback.lead * bounds.rates[-1, THETA]
        past *= _OVERHANG
        first, last = ends + past.clip(max=0.99 * OVERRUN * np.ptp(ends)) * (-1, 1)
        return TolerantTables(self.model, (float(first), float(last)), self.allowances)

    def bundle(self, fit: Descent, blend_width: float) -> Bundle:
        """Return the fit's set with the last bounds, and a blend that a tick cannot cross."""
        model, width = self.model, min(max(blend_width, _WIDTH_SPARE * self._reach), _WIDEST)
        parts = (
            model.robot,
            model.limits,
            model.manifold,
            to_certificate(fit.setting, fit.candidate, width),
        )
        return Bundle(*parts, tolerances=self._tolerances, bounds=self.bounds)

    def needed(self, fit: Descent, count: int, rng: np.random.Generator) -> Allowances | None:
        """Estimate the bounds from so many samples a slice, and return the allowances for them."""
        bundle, start = self.bundle(fit, 0.1), self.bounds or self._start

        def edge(theta: Array) -> Array:
            """Rays miss the islands that a set has while it grows."""
            rays = fit.setting.tube.draw(len(theta), rng)._replace(theta=theta)
            part = Survey(fit.setting, fit.candidate, 0, rays)
            return part.position(part.radius).T

        sampler = Sampler(bundle, self.suspects, edge)
        try:
            self.bounds, self._reach = Estimator(bundle, start, sampler, count).settle(start)
        except DivergedError:
            self.bounds = None
            return None
        return measure(bundle, self.bounds, sampler, count)

    def refresh(self, fit: Descent, share: float, rng: np.random.Generator) -> None:
        """Move the allowances this share of the way to those of the fit's present set."""
        old, needed = self.allowances, self.needed(fit, _FEW, rng)
        self.allowances = old.mixed(needed, share) if needed else self._squeezed(old)
        _LOG.debug("torque allowances: %s", self.allowances.loads[::6, :4].round(1).tolist())
        self.apply(fit)

    def proved(
        self, fit: Descent, blend_width: float, rng: np.random.Generator, jobs: int
    ) -> Bundle | None:
        """Return the fit's bundle with its proof. If there is none, tell the fit what to mend."""
        old, needed = self.allowances, self.needed(fit, MANY, rng)
        if not needed:
            self.allowances = self._squeezed(old)
        elif old.covers(needed):
            bundle = self.bundle(fit, blend_width)
            report = verify(bundle, jobs)
            _LOG.debug(
                "%s; %s cells in %.0f s: %s",
                report,
                report.cells,
                report.cpu_seconds,
                report.findings[:12],
            )
            if report.proved:
                return replace(bundle, proof=report.to_proof())
            self.suspects = np.vstack([self.suspects, report.states()])
            add_counterexamples(fit, *bundle.certificate_coordinates(report.states()), rng)
            self.allowances = old.raised(needed, _CAUTION)
        else:
            self.allowances = old.raised(needed)
        self.apply(fit)
        return None

    def apply(self, fit: Descent) -> None:
        """Give the fit the present tables. Its functions stay as they are, over the new span."""
        tables, old = self.tables(), fit.setting.basis
        basis = replace(old, knots=np.array(tables.span))
        theta = np.linspace(*tables.span, 4 * basis.active)
        change = np.linalg.lstsq(basis.splines(theta), old.splines(theta), rcond=None)[0]
        fit.candidate = Candidate(*(change @ values for values in fit.candidate))
        fit.spread, fit.hard = (
            rays._replace(theta=np.interp(rays.theta, old.knots, basis.knots))
            for rays in (fit.spread, fit.hard)
        )
        tube = replace(fit.setting.tube, theta_range=tables.span)
        fit.setting = replace(fit.setting, basis=basis, tables=tables, tube=tube)

    def _squeezed(self, old: Allowances) -> Allowances:
        self._squeezes += 1
        if self._squeezes > _MAX_SQUEEZES:
            raise InfeasibleError(
                "the legs' errors grow from step to step within these tolerances; try smaller "
                "tolerances, a higher gait.smoothness or other feedback"
            )
        more = np.append(_SQUEEZE * self.model.limits.torque, (0.0, 0.0))
        return replace(old, loads=old.loads + more)

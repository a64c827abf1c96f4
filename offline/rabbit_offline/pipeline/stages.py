"""The generators that do a synthesis's work, each in a `Child`."""

from collections.abc import Iterator
from pathlib import Path

from rabbit_offline import direct, sos
from rabbit_offline.config import Config
from rabbit_offline.gait import optimise_gait
from rabbit_offline.gait.shaping import build_manifold
from rabbit_offline.gait.surface import optimise_surface
from rabbit_offline.plans import make_plans
from rabbit_offline.reduced import ReducedModel
from rabbit_offline.reduced.dense_check import dense_check
from rabbit_offline.verify import verify
from rabbit_safe.bundle import Bundle, Proof
from rabbit_safe.bundle.certificate import Certificate
from rabbit_safe.bundle.manifold import Manifold
from rabbit_safe.bundle.plans import Plans
from rabbit_safe.control.tuning import with_fitting_blend


def search(
    config: Config, manifold: Manifold | None, folder: Path, jobs: int
) -> Iterator[Manifold | Certificate | Bundle]:
    """Yield the manifold unless it is given, and then each round's untrusted certificate.

    With tolerances, a round is a bundle that the verifier has proved.
    """
    if manifold is None:
        gait = optimise_gait(config.robot, config.limits, config.gait)
        adaptation = None
        if config.gait.lean_min or config.gait.lean_max:
            gait, adaptation = optimise_surface(config.robot, config.limits, config.gait, gait)
        yield (manifold := build_manifold(config.robot, gait, adaptation))
    model = ReducedModel(config.robot, config.limits, manifold, config.model_bounds)
    folder.mkdir(parents=True, exist_ok=True)

    def widened(found: Certificate) -> Certificate:
        return with_fitting_blend(Bundle(config.robot, config.limits, model.manifold, found))

    if isinstance(config.search, sos.SosOptions):
        yield from map(widened, sos.alternate(model, config.search, folder, jobs))
    elif config.tolerances:
        allowing = direct.Allowing(model, config.tolerances, config.feedback)
        yield from direct.grow_tolerant(allowing, config.search, folder, jobs)
    else:
        yield from map(widened, direct.grow(model, config.search, folder, jobs))


def check(bundle: Bundle, jobs: int, progress: bool) -> Iterator[Proof | str]:
    """Yield the proof, or why there is none. The dense check is quick, so it goes first."""
    if violations := dense_check(bundle):
        yield f"dense check: {violations[0]}"
    else:
        report = verify(bundle, jobs, progress, stop_early=True)
        # After an early stop, the conditions that were not reached are undecided too.
        names = [name for name, answer in report.conditions.items() if answer == report.verdict]
        cause = f"verifier: {', '.join(names)} {report.verdict}"
        yield report.to_proof() if report.proved else cause


def plan(bundle: Bundle) -> Iterator[Plans]:
    """Yield the plans for standing, starting and stopping."""
    yield make_plans(bundle)

"""Where the direct fit starts, and which walks it must hold on to."""

from dataclasses import replace

import numpy as np

from rabbit_offline.direct.basis import Basis
from rabbit_offline.direct.conditions import Candidate, Setting
from rabbit_offline.direct.descent import Anchors
from rabbit_offline.direct.leaning import leaning_walks
from rabbit_offline.direct.options import DirectOptions
from rabbit_offline.direct.tables import Tables, TolerantTables
from rabbit_offline.direct.tube import Tube
from rabbit_offline.kernel import rough_kernel
from rabbit_offline.reduced import ReducedModel
from rabbit_safe.bundle.leans import steady_walk
from rabbit_safe.model.arrays import Array

_FIRST_SIZE = 0.6  # of the kernel, in each direction
# Against the logarithm of the volume:
_GAIT_WEIGHT, _ADAPTED_WEIGHT = 0.3, 0.1


def first_setting(model: ReducedModel, options: DirectOptions, tables: Tables) -> Setting:
    """Start from the kernel, shrunk towards the gait so that the first set holds a whole walk."""
    theta, dtheta, alpha, dalpha = rough_kernel(model).states()[::7].T
    terms = model.terms(theta, alpha)
    y = np.array([alpha, dalpha, terms.inertia * dtheta + terms.coupling * dalpha])
    pace = model.terms(theta, 0.0).inertia * model.manifold.gait.phase_rate(theta)
    shrunk = _FIRST_SIZE * y + (1 - _FIRST_SIZE) * np.outer((0, 0, 1), pace)
    tube = Tube.through(tables.span, theta, shrunk, np.ones(len(theta)))
    knots = np.linspace(*tables.span, options.intervals + 1)
    frame = np.linalg.inv(1.6 / _FIRST_SIZE * tube.factor(knots).mean(axis=2))
    basis = Basis(knots, 4, y.mean(axis=1), frame)
    if isinstance(tables, TolerantTables):
        # One interval, since a measured state may lie across a knot from the true one
        basis = replace(basis, knots=knots[[0, -1]], spline_degree=options.phase_degree)
    return Setting(basis, tables, tube)


def first_guess(setting: Setting, rng: np.random.Generator) -> Candidate:
    """Return the tube's own ellipsoid, and an input that damps the lean."""
    basis, rays = setting.basis, setting.tube.draw(1000 * len(setting.marks), rng)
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


def anchors(model: ReducedModel, tables: Tables, options: DirectOptions) -> Anchors:
    """Ask for the gait, and for the walks at the wanted leans, to lie clear of the blend."""
    walks = leaning_walks(model, tables)
    theta, each = walks.theta, np.ones(len(walks.theta))
    pace = model.terms(theta, 0.0).inertia * model.manifold.gait.phase_rate(theta)
    wanted = [(np.outer((0, 0, 1), pace), 3.0, _GAIT_WEIGHT)]
    for furthest in (walks.lean.min(), walks.lean.max()) if len(walks.lean) else ():
        nearest = np.abs(walks.lean - options.lean_share * furthest).argmin()
        wanted.append((walks.y[nearest], 1.0, options.lean_weight))
    for lean in filter(None, np.outer(model.manifold.adaptation.leans, (0.5, 1.0)).ravel()):
        momentum = steady_walk(model.robot, model.manifold, lean, len(theta)).momentum
        wanted.append((np.array([lean * each, 0 * each, momentum]), 3.0, _ADAPTED_WEIGHT))
    parts = [
        (theta, y, level * options.blend_width * each, weight * each / len(each))
        for y, level, weight in wanted
    ]
    return Anchors(*(np.concatenate(values, axis=-1) for values in zip(*parts, strict=True)))

"""The checker's imperfect robot is the real controller's law on Pinocchio's dynamics."""

import numpy as np
import pytest
from flint import ctx
from scipy.optimize import brentq

from rabbit_offline.verify.robust.conditions import Sheet
from rabbit_offline.verify.robust.estimate import Sampler
from rabbit_offline.verify.robust.landing import Landing
from rabbit_offline.verify.robust.swing import Swing, reading_errors
from rabbit_offline.verify.robust.tape import BITS, Function
from rabbit_safe.bundle.bounds import LEG_ANGLES
from rabbit_safe.control.compiled import Law
from rabbit_safe.model.dynamics import Dynamics
from rabbit_safe.model.planar import skeleton

INSTANT = 1e-6


class Trial:
    """One robot at one state, with a value for each of a sheet's unknowns."""

    def __init__(self, bundle, row, seed):
        self.bundle, self.law, self.rng = bundle, Law(bundle), np.random.default_rng(seed)
        self.sheet, self.shape = Sheet(bundle, bundle.bounds), bundle.bounds.shape
        self.cell = Sampler(bundle).draw(bundle.bounds.edges[row:][:2], 8)[seed]
        self.values = {}
        self.draw("errors", bundle.bounds.tube[row, :2].ravel())

    def draw(self, name, sizes):
        self.values[name] = sizes * self.rng.choice([-1, 1], len(sizes))
        return self.values[name]

    def enclosed(self, nodes):
        """Return the forms' values at the unknowns' values, and their errors."""
        given, x = {"cell": (self.cell, 0.0)}, np.zeros(self.sheet.tape.symbols)
        for name, inputs in self.sheet.tape.inputs.items():
            values = self.values.get(name, np.zeros(len(inputs)))
            if name != "cell":
                given[name] = (0.0, np.abs(values))
                x[[node.mask.bit_length() - 1 for node in inputs]] = np.sign(values)
        forms = Function([node.sharpened() for node in nodes])(1, given)
        return forms.centre[0] + forms.coefficients[0] @ x, forms.error[0]

    def assert_encloses(self, nodes, exact, slop=1e-6):
        values, errors = self.enclosed(nodes)
        assert (np.abs(values - exact) <= errors + slop).all()
        return errors

    def true_state(self):
        theta, alpha, _, dalpha, *_, momentum = self.enclosed(self.sheet.state.w)[0]

        def at(dtheta):
            return np.array([theta, alpha, dtheta, dalpha, *self.values["errors"], momentum])

        return at(brentq(lambda x: self.coordinates(*self.lift(at(x)))[10] - momentum, -9, 9))

    def lift(self, w):
        (q,), (dq,) = self.bundle.lift(w[[0, 2, 1, 3]])
        return q - LEG_ANGLES @ self.shape @ w[4:7], dq - LEG_ANGLES @ self.shape @ w[7:10]

    def coordinates(self, q, dq):
        state, legs = self.law.observe(q, dq, True), self.law.leg_errors([*q, *dq, True])
        errors = np.linalg.solve(self.shape, np.reshape(legs, (2, 3)).T).T.ravel()
        return np.array(
            [state.theta, state.alpha, state.dtheta, state.dalpha, *errors, state.momentum]
        )

    def rates(self, q, dq, ddq):
        ends = [self.coordinates(q + t * dq, dq + t * ddq) for t in (INSTANT, -INSTANT)]
        return (ends[0] - ends[1]) / (2 * INSTANT)

    def torque(self, seen, u):
        """Return what the motors give for the law's answer to this sample, under a PD."""
        self.values["pulls"] = 900 * seen[4:7] + 60 * seen[7:10]
        state = self.law.observe(*self.lift(seen), True, 900, 60)
        return (np.array(state.offsets) + u * np.array(state.gains))[:4]


@pytest.fixture(autouse=True)
def _precise():
    with ctx.workprec(BITS):
        yield


@pytest.mark.parametrize(("row", "seed"), [(0, 0), (12, 1), (30, 2)])
def test_a_late_and_wrong_torque_moves_the_robot_as_enclosed(robust, row, seed):
    trial = Trial(robust, row, seed)
    true = trial.true_state()
    q, dq = trial.lift(true)
    masses, motors = trial.draw("masses", np.full(5, 0.03)), trial.draw("motors", np.full(4, 0.02))
    age, lag = abs(trial.draw("age", np.array([0.002]))), trial.draw("lag", np.full(11, 1e-3))
    trial.values["age"] = age
    free = trial.law.observe(q, dq, True).offsets[:4]
    course = trial.rates(q, dq, Dynamics(robust.robot).acceleration(q, dq, np.array(free)))
    seen = true + lag - age * course * np.isin(np.arange(11), (0, 1, 2, 10))
    torque = trial.torque(seen, 5.0) * (1 + motors)
    plant = Dynamics(robust.robot, 1 + masses)
    ddq = plant.acceleration(q, dq, torque)

    swing = Swing(trial.sheet.state, trial.sheet.tape.constant(5.0))
    errors = trial.assert_encloses(swing.response.rates, trial.rates(q, dq, ddq), 1e-4)
    assert errors.max() < 8.0
    trial.assert_encloses(swing.response.force, plant.ground_force(q, dq, ddq))
    y = seen[None, [1, 3, 10]]
    certified = [
        f(seen[:1], y)[0] for f in (robust.certificate.margin, robust.certificate.safe_input)
    ]
    if robust.certificate.knots[0] < seen[0]:
        trial.assert_encloses([swing.seen.margin.total, swing.seen.safe_input.total], certified)


def test_the_margins_rate_is_its_finite_difference(robust):
    trial = Trial(robust, 20, 3)
    true, rates = trial.true_state(), np.array([1.2, -0.7, 0, 6.0, *[0] * 6, 40.0])
    ends = [true + t * rates for t in (INSTANT, -INSTANT)]
    after, before = (robust.certificate.margin(w[:1], w[None, [1, 3, 10]])[0] for w in ends)
    given = dict(enumerate(map(trial.sheet.tape.constant, rates.tolist())))
    rate = trial.sheet.state.margin_rate(given)
    assert trial.assert_encloses([rate], (after - before) / (2 * INSTANT), 1e-5) < 1e-4


def test_the_sensors_errors_move_the_coordinates_as_enclosed(robust):
    trial = Trial(robust, 5, 4)
    q, dq = trial.lift(trial.true_state())
    off = trial.draw("angle errors", np.full(5, 1e-4)), trial.draw("rate errors", np.full(5, 0.01))
    exact = trial.coordinates(q + off[0], dq + off[1]) - trial.coordinates(q, dq)
    errors = trial.assert_encloses(reading_errors(trial.sheet.state), exact, 1e-9)
    assert errors.max() < 0.3 * np.abs(exact).max()


@pytest.mark.parametrize("seed", range(2))
def test_a_landing_on_a_slope_and_the_held_torque_are_as_enclosed(robust, seed):
    trial = Trial(robust, -2, seed)
    trial.cell[0] = robust.theta_range[1] + 0.001 * (-1) ** seed
    true = trial.true_state()
    q, dq = trial.lift(true)
    ahead, height = skeleton(robust.robot, q).swing_foot
    trial.values |= {"floor": np.array([height / ahead]), "input": np.array([-4.0])}
    masses, motors = trial.draw("masses", np.full(5, 0.01)), trial.draw("motors", np.full(4, 0.02))
    torque = (trial.torque(true, -4.0) * (1 + motors))[[2, 3, 0, 1]]
    impact = Dynamics(robust.robot, 1 + masses[[0, 3, 4, 1, 2]]).impact(q, dq)
    ddq = Dynamics(robust.robot, 1 + masses).acceleration(impact.q, impact.dq, torque)

    landing = Landing(trial.sheet.state, *trial.sheet.tape.variables("input", 1, centred=True))
    errors = trial.assert_encloses(landing.after.w, trial.coordinates(impact.q, impact.dq))
    assert errors.max() < 0.05
    trial.assert_encloses(landing.impulse, impact.impulse)
    assert (
        trial.assert_encloses(landing.held.rates, trial.rates(impact.q, impact.dq, ddq), 1e-4).max()
        < 8
    )

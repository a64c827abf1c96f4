"""A bundle with tolerances: the guarantee is claimed within them, and withdrawn beyond them."""

from dataclasses import replace

import numpy as np
import pytest

from rabbit_safe import Controller, Gains, load_bundle, save_bundle
from rabbit_safe.bundle import Tolerances
from rabbit_safe.cli import main
from rabbit_safe.control.compiled import Law
from rabbit_safe.control.monitor import FIRST_TICKS
from rabbit_safe.model.dynamics import Dynamics
from rabbit_safe.report.usage import usage
from rabbit_safe.simulator import Constant, Disturbances, Square, make_plant, simulate

HOSTILE = Square(1.5, 1.0)
ERRORS = {
    "mass_error": "mass",
    "motor_error": "motor",
    "delay": "delay",
    "angle_error": "angle",
    "rate_error": "rate",
    "slope": "slope",
}


def corner(bundle, seed=0, **sizes):
    within = {option: getattr(bundle.tolerances, name) for option, name in ERRORS.items()}
    return Disturbances(**within | sizes, corner=True, seed=seed)


def ungoverned(bundle, **options):
    return Controller(bundle, qp="exact", governor=False, **options)


@pytest.mark.parametrize("seed", range(3))
def test_at_a_corner_it_is_claimed_in_every_tick_after_the_first_few(walk, robust, seed):
    errors = corner(robust, seed, slope=robust.tolerances.slope * (-1) ** seed)
    log = walk(ungoverned(robust), HOSTILE, 2.5, errors, foot_switches=True)
    assert log.steps >= 2
    assert log.blend.max() > 0.5
    assert log.margin.min() > 0
    assert log.guaranteed[FIRST_TICKS:].all()
    assert np.abs(log.applied_input).max() == robust.bounds.feedback.max_input


@pytest.mark.parametrize(
    ("sizes", "cause"),
    [
        ({"mass_error": 0.02}, "past the tolerances"),
        ({"motor_error": 0.03}, "past the tolerances"),
        ({"delay": 0.001}, "past the tolerances"),
        ({"rate_error": 0.005}, "past the tolerances"),
        ({"angle_error": 1e-4}, "past the tolerances"),
        ({"slope": -0.003}, "slope"),
        ({"slope": 0.005}, "slope"),
    ],
    ids=str,
)
def test_one_error_past_its_tolerance_ends_the_claim_without_flicker(walk, robust, sizes, cause):
    controller, errors = ungoverned(robust), Disturbances(**sizes, corner=True, seed=1)
    log = walk(controller, Constant(0.0), 2.5, errors, foot_switches=True)
    assert cause in controller.doubt
    assert not log.guaranteed[len(log.time) // 2 :].any()
    assert np.abs(np.diff(log.guaranteed)).sum() <= 2


@pytest.mark.filterwarnings("ignore::rabbit_safe.control.tuning.TuningWarning")
@pytest.mark.parametrize(
    ("options", "loop", "cause"),
    [
        ({"gains": Gains(output_kp=1000.0)}, {}, "gains are not the proved ones"),
        ({"guard": "barrier"}, {}, "guard is not the proved one"),
        ({}, {"foot_switches": False}, "no foot switches"),
        ({}, {"rate": 900.0}, "longer than 1 ms"),
    ],
)
def test_another_controller_than_the_proved_one_walks_but_claims_nothing(
    walk, robust, options, loop, cause
):
    controller = ungoverned(robust, **options)
    log = walk(controller, Constant(0.0), 1.2, **{"foot_switches": True} | loop)
    assert log.steps and not log.fall
    assert not log.guaranteed.any()
    assert cause in controller.doubt


def test_the_default_output_gains_give_way_to_the_proved_ones(robust, bundle):
    gains, proved = Controller(robust, gains=Gains(pitch_kp=30.0)).gains, robust.bounds.feedback
    assert gains == Gains(30.0, output_kp=proved.output_kp, output_kd=proved.output_kd)
    assert Controller(bundle).gains == Gains()


def without_lead(bundle):
    feedback = replace(bundle.bounds.feedback, lead=0.0)
    return Law(replace(bundle, bounds=replace(bundle.bounds, feedback=feedback)), compiled=False)


def test_the_torques_are_those_that_the_robot_needs_half_a_tick_later(robust):
    plain, plant = without_lead(robust), make_plant("rigid", robust.robot, robust.limits)
    (q,), (dq,) = robust.lift([-0.2, 1.3, 0.2, -1.0])
    now, led = (np.array(law.observe(q, dq, True).offsets[:4]) for law in (plain, Law(robust)))
    plant.reset(q, dq)
    plant.advance(now, robust.bounds.feedback.lead)
    later = np.array(plain.observe(plant.q, plant.dq, True, 0, 0).offsets[:4])
    assert np.abs(led - later).max() < 0.1 * np.abs(now - later).max()


def test_errors_are_eased_out_along_the_proved_curve(robust):
    """From errors that lie on the curve, the legs accelerate as it does, whatever the gains."""
    law, duration, age = without_lead(robust), robust.bounds.feedback.easing_time, 0.05
    fading = np.polynomial.Polynomial([1, -1 / duration]) ** 3
    curve = fading * np.polynomial.Polynomial([0.02, 0.06 / duration - 0.3])
    (q,), (dq,) = robust.lift([0.0, 0.7, 0.1, 0.2])
    q[4], dq[4] = q[4] - curve(age), dq[4] - curve.deriv()(age)
    torque = law.observe(q, dq, True, 3000, 90, [0, 0, 0.02, 0, 0, -0.3, age]).offsets[:4]
    ddq = Dynamics(robust.robot).acceleration(q, dq, np.array(torque))
    rates = [law.leg_errors([*(q + t * dq), *(dq + t * ddq), True])[3:] for t in (1e-6, -1e-6)]
    assert np.subtract(*rates) / 2e-6 == pytest.approx([0, 0, curve.deriv(2)(age)], abs=1e-5)


def test_the_tolerances_and_the_feedback_are_saved_and_under_the_checksum(robust, bundle, tmp_path):
    assert bundle.tolerances == Tolerances() and not bundle.bounds
    save_bundle(robust, tmp_path / "again")
    again = load_bundle(tmp_path / "again")
    assert again.proved and again.tolerances == robust.tolerances
    for name, size in vars(robust.tolerances).items():
        assert not replace(robust, tolerances=replace(robust.tolerances, **{name: 2 * size})).proved
    for name, size in vars(robust.bounds.feedback).items():
        feedback = replace(robust.bounds.feedback, **{name: 2 * size})
        assert not replace(robust, bounds=replace(robust.bounds, feedback=feedback)).proved


def test_it_has_rabbits_zero_of_lean(robust, bundle):
    ours, theirs = (one.manifold.gait.bezier[0] for one in (robust, bundle))
    assert (ours[0], ours.mean()) == pytest.approx((theirs[0], theirs.mean()), abs=1e-4)


@pytest.mark.parametrize("name", ["rabbit", "rabbit-robust"])
def test_the_errors_that_were_put_in_are_read_back_from_the_log(walk, name):
    sizes = {"mass_error": 0.03, "motor_error": 0.02, "delay": 0.002, "slope": -0.005}
    sizes |= {"angle_error": 1e-4, "rate_error": 0.01}
    bundle = load_bundle(name)
    errors = Disturbances(**sizes, corner=True, seed=3)
    log = walk(ungoverned(bundle), Square(0.1, 1.0), 5.0, errors, foot_switches=True)
    used = usage(log, bundle)
    assert used["tick"] == pytest.approx(0.001)
    assert used["mass"] + used["motor"] == pytest.approx(0.05, rel=0.1)
    for option in ("delay", "slope", "angle_error", "rate_error"):
        assert used[ERRORS[option]] == pytest.approx(abs(sizes[option]), rel=0.15), option


def test_a_boom_and_weak_motors_are_not_blamed_on_the_links(bundle):
    torso, boom = bundle.robot.torso, 1.0  # kg, at the hip
    mass = torso.mass + boom
    inertia = torso.inertia + torso.mass * boom / mass * np.square(torso.com).sum()
    com = tuple(torso.mass / mass * x for x in torso.com)
    robot = replace(bundle.robot, torso=replace(torso, mass=mass, com=com, inertia=inertia))
    plant = make_plant("rigid", robot, bundle.limits)
    log = simulate(Controller(bundle, qp="exact"), plant, Constant(0.0), 5.0, rate=1000.0)
    limits = replace(bundle.limits, hip_torque=40.0, knee_torque=40.0)
    used = usage(replace(log, torque=log.torque / 0.92), replace(bundle, limits=limits))
    assert used["mass"] is None
    assert used["motor"] == pytest.approx(0.08, abs=0.02)


def test_a_walk_that_is_too_short_to_tell_says_so(walk, robust):
    used = usage(walk(ungoverned(robust), HOSTILE, 0.1, foot_switches=True), robust)
    assert used["tick"] and used["mass"] is used["slope"] is None


def test_the_campaigns_judge_the_margin_and_the_claim(tmp_path, capsys):
    words = ["stress", "corners", "beyond", "--runs", "2", "--steps", "5", "--jobs", "1"]
    words += ["--out", str(tmp_path / "stress.html")]
    assert main([*words, "--bundle", "rabbit-robust"]) == 0
    assert "while guaranteed" in capsys.readouterr().out
    assert main(words) == 2
    assert "needs a bundle with tolerances" in capsys.readouterr().err

from dataclasses import replace
from math import comb

import numpy as np
import pytest

from rabbit_offline.reduced import ReducedModel, features
from rabbit_safe import Controller, Gains, InputError
from rabbit_safe.bundle.sampling import sample_edge, sample_set
from rabbit_safe.control.modes import RECOVERING, STOPPED
from rabbit_safe.model.dynamics import Dynamics
from rabbit_safe.model.planar import phase
from rabbit_safe.model.robot import SWAP_LEGS, Drive


@pytest.fixture(scope="module")
def states(bundle):
    return sample_set(bundle, 60, np.random.default_rng(0))


@pytest.fixture(scope="module", params=["ideal", "geared"])
def unlimited(bundle, request):
    """The shipped manifold with limits that never bind, on ideal and on geared drives."""
    limits = replace(bundle.limits, hip_torque=1e4, knee_torque=1e4, friction=1e3)
    robot = bundle.robot
    if request.param == "geared":
        robot = replace(robot, hip=Drive(0.83, 16.5, 15.0), knee=Drive(0.83, 5.48, 8.84))
    return replace(bundle, robot=robot, limits=limits)


def fresh_step(controller, q, dq, reference=0.0, **options):
    controller.reset()
    return controller.step(0.0, q, dq, reference, **options)


def friction(robot, dq):
    viscous, static = np.array([(d.viscous_friction, d.static_friction) for d in robot.drives]).T
    return viscous * dq[1:], static * np.sign(dq[1:])


def moving(robot, dq):
    """Whether each joint turns fast enough for its static friction to be fully compensated."""
    return not robot.hip.static_friction or np.abs(dq[1:]).min() > 0.45


def test_the_command_reports_the_state_and_the_bundles_margin(bundle, states):
    controller = Controller(bundle)
    for x, q, dq, margin in zip(states, *bundle.lift(states), bundle.margin(states), strict=True):
        command = fresh_step(controller, q, dq)
        assert (command.theta, command.dtheta, command.alpha, command.dalpha) == pytest.approx(
            x, abs=1e-5
        )
        assert command.margin == pytest.approx(margin, abs=1e-4)
        assert command.manifold_error < 1e-6 and command.stance == "left"


def test_the_right_leg_mirrors_the_left_in_any_order_of_calls(bundle, states):
    controller = Controller(bundle, qp="exact")
    for q, dq in zip(*bundle.lift(states), strict=True):
        left = controller.step(0.0, q, dq, 0.2)
        right = controller.step(0.0, q[SWAP_LEGS], dq[SWAP_LEGS], 0.2)
        assert (left.stance, right.stance) == ("left", "right")
        assert right.torque == pytest.approx(left.torque[[2, 3, 0, 1]])


def test_the_torques_are_those_of_the_reduced_model(unlimited, states):
    controller = Controller(unlimited, safety=False, compiled=False)
    model = ReducedModel(unlimited.robot, unlimited.limits, unlimited.manifold)
    checked = 0
    for x, q, dq in zip(states, *unlimited.lift(states), strict=True):
        command = fresh_step(controller, q, dq, pitch_acceleration=2.5)
        if moving(unlimited.robot, dq) and command.mode != STOPPED:
            expected = model.terms(x[0], x[2]).torque @ features(x[1], x[3], command.applied_input)
            expected += friction(unlimited.robot, dq)[1]
            assert command.torque == pytest.approx(expected, abs=1e-6)
            checked += 1
    assert checked > 5


def test_on_pinocchio_the_lean_gets_its_acceleration_and_errors_decay_as_set(unlimited, states):
    rng, gains = np.random.default_rng(1), Gains(output_kp=400.0, output_kd=30.0)
    controller = Controller(unlimited, safety=False, compiled=False, gains=gains)
    dynamics, h, checked = Dynamics(unlimited.robot), 1e-3, 0

    def outputs(q):
        """Return alpha and the three errors, by Newton's method on the manifold itself."""
        alpha, pose = 0.0, unlimited.manifold.pose
        for _ in range(5):
            alpha -= (pose(phase(q), alpha)[0] - q[0]) / pose(phase(q), alpha, (0, 1))[0]
        return np.array([alpha, *(q - pose(phase(q), alpha))[2:]])

    for q, dq in zip(*unlimited.lift(states), strict=True):
        q, dq = q + rng.normal(size=5) * 0.002, dq + rng.normal(size=5) * 0.05
        command = fresh_step(controller, q, dq, pitch_acceleration=-1.5)
        if moving(unlimited.robot, dq) and command.mode != STOPPED and checked < 12:
            net = command.torque - sum(friction(unlimited.robot, dq))
            ddq = dynamics.acceleration(q, dq, net)
            before, now, after = (
                outputs(q + t * dq + t * t / 2 * ddq) for t in (-h / 10, 0, h / 10)
            )
            rate, acceleration = (
                (after - before) / (h / 5),
                (after - 2 * now + before) / (h / 10) ** 2,
            )
            wanted = [command.applied_input, *(-400 * now[1:] - 30 * rate[1:])]
            assert acceleration == pytest.approx(wanted, abs=5e-3)
            checked += 1
    assert checked > 5


@pytest.mark.parametrize("friction_coefficient", [None, 0.3])
def test_each_end_of_the_band_meets_one_limit_and_breaks_none(bundle, states, friction_coefficient):
    limits = replace(bundle.limits, friction=friction_coefficient or bundle.limits.friction)
    controller = Controller(replace(bundle, limits=limits), False, "exact", compiled=False)
    dynamics, binding = Dynamics(bundle.robot), set()
    for q, dq in zip(*bundle.lift(states), strict=True):
        for wanted in (-1e3, 1e3):
            command = fresh_step(controller, q, dq, pitch_acceleration=wanted)
            if command.lower <= command.upper:
                ddq = dynamics.acceleration(q, dq, command.torque)
                along, normal = dynamics.ground_force(q, dq, ddq)
                grip = limits.friction * normal - abs(along) - limits.force_reserve
                slack = [(limits.torque - np.abs(command.torque)).min(), grip]
                assert min(slack) == pytest.approx(0, abs=1e-6)
                binding.add(np.argmin(slack))
    assert (1 if friction_coefficient else 0) in binding


def test_when_no_input_is_feasible_the_foot_grips_if_any_torques_can_do_that(bundle, states):
    rng, dynamics, limits = np.random.default_rng(2), Dynamics(bundle.robot), bundle.limits
    controller, checked = Controller(bundle), 0

    def grip(torque):
        along, normal = dynamics.ground_force(q, dq, dynamics.acceleration(q, dq, torque))
        return limits.friction * normal - abs(along)

    for q, dq in zip(*bundle.lift(states), strict=True):
        dq += rng.normal(size=5)
        command = fresh_step(controller, q, dq)
        as_given = command.stance == "left" and command.dtheta == pytest.approx(phase(dq))
        if as_given and command.lower > command.upper and command.mode != STOPPED:
            assert command.mode == RECOVERING and "no input" in command.reason
            if max(map(grip, limits.torque * rng.uniform(-1, 1, (100, 4)))) > limits.force_reserve:
                assert grip(command.torque) > 0
                checked += 1
    assert checked > 10


def test_the_last_torques_of_a_step_also_grip_with_the_foot_that_lands(bundle):
    rng, dynamics, last = np.random.default_rng(5), Dynamics(bundle.robot), bundle.theta_range[1]
    states = sample_set(bundle, 4000, rng)
    states = states[states[:, 0] > last - 0.02]
    states[:, 0] = last - 1e-4
    states = states[bundle.margin(states) > 0]
    controller = Controller(bundle, qp="exact")
    for q, dq in zip(*bundle.lift(states), strict=True):
        fresh_step(controller, q, dq)
        torque = controller.step(0.001, q, dq, rng.choice([-9, 9])).torque
        impact = dynamics.impact(q, dq)
        for state, held in (((q, dq), torque), (impact[:2], torque[[2, 3, 0, 1]])):
            along, normal = dynamics.ground_force(*state, dynamics.acceleration(*state, held))
            assert abs(along) < bundle.limits.friction * normal
    assert len(states) > 30


def test_off_the_manifold_the_reference_is_ignored(bundle):
    controller, (q, dq) = Controller(bundle), bundle.start_state()
    q[4] += 0.1
    back, forward = (fresh_step(controller, q, dq, reference) for reference in (-1.0, 1.0))
    assert back.mode == RECOVERING and back.blend == 1
    assert np.array_equal(back.torque, forward.torque)


def test_the_pd_has_its_gains_and_feed_forward(bundle, states):
    (_, _, alpha, dalpha), ((q,), (dq,)) = states[0], bundle.lift(states[0])
    controller = Controller(bundle, gains=Gains(pitch_kp=10, pitch_kd=3), governor=False)
    command = controller.step(0.0, q, dq, 0.2, reference_rate=0.5, reference_acceleration=-4.0)
    wanted = 10 * (0.2 - alpha) + 3 * (0.5 - dalpha) - 4
    assert command.desired_input == pytest.approx(wanted, abs=1e-4)


def test_the_margins_rate_matches_its_change_on_pinocchio(bundle, states):
    controller, dynamics, h = Controller(bundle, qp="exact"), Dynamics(bundle.robot), 1e-6
    for q, dq in zip(*bundle.lift(states), strict=True):
        command = fresh_step(controller, q, dq, 1.0)
        drift, gain = controller.margin_rate()
        ddq = dynamics.acceleration(q, dq, command.torque)
        later = fresh_step(controller, q + h * dq, dq + h * ddq).margin
        expected = drift + gain * command.applied_input
        assert (later - command.margin) / h == pytest.approx(expected, rel=0.01, abs=0.05)


@pytest.mark.parametrize("options", [{}, {"qp": "exact", "guard": "barrier"}, {"safety": False}])
def test_the_torque_is_finite_and_within_the_limits_for_any_input(bundle, options, capfd):
    rng, controller = np.random.default_rng(3), Controller(bundle, **options)
    odd = [0.0, np.nan, np.inf, -np.inf, 1e308, -1e308, 9e3, 5e-324]
    start = np.concatenate([[0.0], *bundle.start_state(), [0.0] * 3])
    for _ in range(3000):
        values = start + rng.normal(size=14) * 10.0 ** rng.uniform(-3, 2)
        spoiled = rng.random(14) < 0.05
        values[spoiled] = rng.choice(odd, spoiled.sum())
        t, reference, rate, acceleration = values[[0, 11, 12, 13]]
        command = controller.step(
            t,
            values[1:6],
            values[6:11],
            reference,
            reference_rate=rate,
            reference_acceleration=acceleration,
            contacts=rng.random(2) < 0.5,
        )
        assert (np.abs(command.torque) <= bundle.limits.torque).all()
        assert 0 <= command.blend <= 1 and np.isfinite([command.margin, command.alpha]).all()
    assert capfd.readouterr() == ("", "")


def test_a_state_that_is_not_finite_stops_for_that_tick_only(bundle):
    controller, (q, dq) = Controller(bundle, estimator=False), bundle.start_state()
    before = controller.step(0.0, q, dq, 0.0)
    fault = controller.step(0.001, q, dq * np.nan, 0.0)
    assert fault.mode == STOPPED and not fault.torque.any()
    assert np.array_equal(controller.step(0.002, q, dq, 0.0).torque, before.torque)


def test_a_reference_that_is_not_a_number_means_upright(bundle, states):
    controller, ((q,), (dq,)) = Controller(bundle, qp="exact"), bundle.lift(states[0])
    lost, upright = (fresh_step(controller, q, dq, reference) for reference in (np.nan, 0.0))
    assert lost.torque == pytest.approx(upright.torque)


def test_the_same_calls_give_the_same_torques(bundle, states):
    def torques(controller):
        calls = enumerate(zip(*bundle.lift(states), strict=True))
        return [controller.step(k / 1000, q, dq, 1.5).torque for k, (q, dq) in calls]

    used = Controller(bundle)
    first = torques(used)
    used.reset()
    assert np.array_equal(first, torques(used))
    assert np.array_equal(first, torques(Controller(bundle)))


def test_the_guard_steps_in_at_once_and_lets_go_slowly(bundle):
    deep = np.array([bundle.theta_range[0], bundle.manifold.gait.phase_rates[0], 0, 0])
    (q,), (dq,) = bundle.lift(deep)
    _, (too_fast,) = bundle.lift(deep * [1, 3, 1, 1])
    for release_time, lingers in ((0.5, True), (0.0, False)):
        gains = Gains(release_time=release_time, caution=0)
        controller = Controller(bundle, gains=gains, estimator=False)
        rates = [dq, too_fast, *[dq] * 500]
        blends = [controller.step(k / 1000, q, rate, 0.0).blend for k, rate in enumerate(rates)]
        assert blends[:3] == [0, 1, lingers] and blends[-1] == 0


def test_straying_from_the_model_shrinks_the_operators_room_for_a_while(bundle):
    theta = np.mean(bundle.theta_range)
    line = [(theta, bundle.manifold.gait.phase_rate(theta), a, 0) for a in np.arange(0, 1.5, 0.01)]
    guarded = np.argmax(bundle.margin(line) < 1.5 * bundle.certificate.blend_width)
    (q,), (dq,) = bundle.lift(line[guarded - 1])
    knock = np.array([0, 0, 0, 0, 0.03])
    for caution, expected in ((0.5, [0, 1, 0]), (0.0, [0, 0, 0])):
        gains = Gains(caution=caution, release_time=0)
        controller = Controller(bundle, gains=gains, estimator=False)
        calls = [(0.0, q), (0.001, q), (0.002, q + knock), (0.003, q), (100.0, q)]
        blends = [controller.step(t, angles, dq, 0.0).blend for t, angles in calls]
        assert [blends[1], *blends[3:]] == expected


def test_a_gait_of_high_degree_gives_the_same_torques(bundle):
    gait, states = bundle.manifold.gait, sample_edge(bundle, 10, np.random.default_rng(4))
    n, more = gait.bezier.shape[1] - 1, 4
    raising = [
        [comb(n, i) * comb(more, k - i) / comb(n + more, k) if k >= i else 0 for k in range(n + 5)]
        for i in range(n + 1)
    ]
    manifold = replace(bundle.manifold, gait=replace(gait, bezier=gait.bezier @ raising))
    low = Controller(bundle)
    high = Controller(replace(bundle, manifold=manifold), compiled=False)
    for q, dq in zip(*bundle.lift(states), strict=True):
        expected = fresh_step(low, q, dq).torque
        assert fresh_step(high, q, dq).torque == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("q", [[0.0] * 4, "upright", None, np.zeros((5, 2))])
def test_angles_that_are_not_five_numbers_are_refused(bundle, q):
    with pytest.raises(InputError, match="five numbers"):
        Controller(bundle).step(0.0, q, np.zeros(5), 0.0)


@pytest.mark.parametrize("value", [-1, np.nan, np.inf, "high"])
def test_a_bad_gain_is_refused_by_name(value):
    with pytest.raises(InputError, match="pitch_kd"):
        Gains(pitch_kd=value)

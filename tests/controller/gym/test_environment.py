import copy
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("gymnasium")

import gymnasium
from gymnasium.utils.env_checker import check_env

from rabbit_safe import Hardware, InputError
from rabbit_safe.gym import OBSERVATIONS, RabbitSafeEnv
from rabbit_safe.gym.timing import time_rollout
from rabbit_safe.simulator import DisturbedPlant

NAME = "rabbit_safe.gym:RabbitSafe-v0"
ANGLES = slice(OBSERVATIONS.index("left_stance") + 1, -5)

pytestmark = pytest.mark.filterwarnings("ignore:.*symmetric and normalized")


def make(**options):
    if options.get("realistic") or options.get("plant") == "mujoco":
        pytest.importorskip("mujoco")
    return gymnasium.make(NAME, **options)


def hold(env, action, steps, **reset):
    """Return each step's results under one action, until the episode ends."""
    env.reset(**reset)
    results = []
    while len(results) < steps and not (results and any(results[-1][2:4])):
        results.append(env.step([action]))
    return results


def named(observation):
    return dict(zip(OBSERVATIONS, observation, strict=True))


@pytest.mark.parametrize(
    "options",
    [{}, {"action": "pitch_acceleration", "plant": "mujoco"}, {"realistic": True}],
    ids=["rigid", "mujoco", "realistic"],
)
def test_gymnasium_finds_no_fault(options):
    check_env(make(render_mode="rgb_array", **options).unwrapped)


def test_the_name_alone_finds_it_in_a_new_process():
    code = f"import gymnasium; gymnasium.make({NAME!r}, bundle='rabbit', safety=True).reset()"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_lean_that_fells_the_naive_robot_is_overruled_on_the_safe_one(bundle):
    *_, (_, reward, terminated, truncated, info) = hold(make(safety=False), -1.5, 500)
    assert terminated and not truncated and info["fall"] and reward == 0
    assert not info["guaranteed"]
    results = hold(make(max_episode_steps=250), -1.5, 500)
    observation, _, terminated, truncated, info = results[-1]
    assert truncated and not terminated and len(results) == 250
    assert named(observation)["alpha"] == pytest.approx(bundle.lean_range[0], abs=0.03)
    assert info["overruled"] == pytest.approx(1.5 + bundle.lean_range[0], abs=0.03)
    assert info["guaranteed"] and min(result[4]["margin"] for result in results) > 0


def test_a_lean_that_can_be_held_is_followed_and_rewarded():
    env = make(target=0.1)
    (_, first, *_), *_, (observation, last, _, _, info) = hold(env, 0.1, 150)
    assert named(observation)["target"] == pytest.approx(0.1)
    assert first < 0.7 and last > 0.9 and info["overruled"] < 1e-6 and info["mode"] == "following"


def test_an_acceleration_is_applied_until_the_regulator_overrules_it():
    env = make(action="pitch_acceleration", hold=0.05)
    results = hold(env, 2.0, 40)
    assert named(results[0][0])["dalpha"] == pytest.approx(2.0 * 0.05, rel=0.1)
    assert results[0][4]["overruled"] < 1e-6 and max(r[4]["overruled"] for r in results) > 1
    assert len(results) == 40 and env.unwrapped.plant.time == pytest.approx(2.001)


def test_info_sums_up_the_commands_that_step_gives_in_each_tick():
    env = make(realistic=True)
    env.reset(seed=1)
    twin, plant = copy.deepcopy((env.unwrapped.controller, env.unwrapped.plant))
    for lean in [1.5] * 15 + [-1.5] * 25:
        commands, changes = [], []
        for _ in range(20):
            command = twin.step(plant.time, *plant.measure(), lean, contacts=plant.switches())
            plant.advance(command.torque, 0.001)
            cut = 0.0 if twin.cut_to is None else twin.cut_to - lean
            changes.append(cut + (command.applied_input - command.desired_input) / 25)
            commands.append(command)
        info = env.step([lean])[4]
        assert info["margin"] == min(command.margin for command in commands)
        assert info["overruled"] == pytest.approx(np.abs(changes).mean())
        assert info["mode"] == command.mode


def test_the_reward_is_chosen_by_name_or_given():
    env = make(reward="speed")
    env.reset()
    start = env.unwrapped.plant.hip[0]
    distance = sum(0.02 * env.step([0.0])[1] for _ in range(30))
    assert distance == pytest.approx(env.unwrapped.plant.hip[0] - start)
    assert hold(make(reward="alive"), 0.0, 1)[0][1] == 1
    assert hold(make(reward=lambda seen, action, info: action[0]), 9.0, 1)[0][1] == 1.5


@pytest.mark.parametrize("realistic", [False, True])
def test_a_seed_gives_one_episode_whatever_came_before(realistic):
    env = make(realistic=realistic)

    def episode(seed):
        return np.array([result[0] for result in hold(env, 1.0, 50, seed=seed)])

    first, following, other = episode(1), episode(None), episode(2)
    assert (episode(1) == first).all() and (episode(None) == following).all()
    assert len({run[0, 0] for run in (first, following, other)}) == 3
    assert (first[:, 1:] != following[:, 1:]).any() == realistic


def test_the_realistic_robot_is_seen_through_its_sensors():
    env = make(realistic=True, hardware=Hardware(delay=0.005))
    counts = hold(env, 0.0, 5, seed=0)[-1][0][ANGLES][1:] / (2 * np.pi / 2**14)
    assert counts == pytest.approx(counts.round(), abs=0.01)
    assert env.unwrapped.controller.hardware.delay == 0.005


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_a_vector_of_environments_gives_what_each_gives_alone(mode):
    envs = gymnasium.make_vec(NAME, 2, vectorization_mode=mode, safety=False, hold=0.2)
    try:
        envs.reset(seed=3)
        results = [envs.step(np.float32([[0.0], [-1.5]])) for _ in range(12)]
    finally:
        envs.close()
    alone = hold(make(safety=False, hold=0.2), -1.5, 12, seed=4)
    observations, _, terminated, _, info = results[len(alone) - 1]
    assert (observations[1] == alone[-1][0]).all() and terminated.tolist() == [False, True]
    assert info["fall"].tolist() == ["", alone[-1][4]["fall"]]
    assert not results[len(alone)][2].any()


def test_the_picture_shows_the_lean_and_the_fall():
    env = make(safety=False, render_mode="rgb_array")

    def head_and_colour(lean, steps):
        hold(env, lean, steps)
        image = env.render().astype(int)
        rows, columns = np.nonzero(np.ptp(image, axis=2) > 140)
        top = rows.argmin()
        return columns[top] - image.shape[1] / 2, "rgb"[image[rows[top], columns[top]].argmax()]

    (back, colour), (forward, _) = head_and_colour(-1.0, 30), head_and_colour(0.5, 30)
    assert back < 0 < forward and colour == "b" and head_and_colour(-1.5, 500)[1] == "r"


def test_a_pickled_environment_has_the_same_choices():
    env = pickle.loads(pickle.dumps(RabbitSafeEnv("rabbit", False, hold=0.1)))
    assert env.dt == pytest.approx(0.1) and not env.controller.safety


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"action": "speed"}, "one of lean, pitch_acceleration"),
        ({"reward": None}, "one of tracking"),
        ({"plant": "bullet"}, "one of rigid, mujoco"),
        ({"plant": "rigid", "realistic": True}, "needs the plant mujoco"),
        ({"hold": 0}, "hold is 0"),
        ({"target": float("nan")}, "target is nan"),
        ({"hardware": Path("none.yaml")}, "none.yaml"),
        ({"hardware": True}, "hardware is True"),
        ({"render_mode": "ansi"}, "one of rgb_array"),
    ],
)
def test_a_bad_choice_is_refused_by_name(options, cause):
    with pytest.raises(InputError, match=cause):
        RabbitSafeEnv(**options)


def test_a_bad_action_or_option_is_refused_and_changes_nothing():
    env = RabbitSafeEnv()
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step([0.0])
    hold(env, 0.0, 1)
    for action in ([np.nan], [0.0, 0.0], "back", None):
        with pytest.raises(InputError, match="the action is"):
            env.step(action)
    with pytest.raises(InputError, match="one of target"):
        env.reset(options={"lean": 0.1})
    assert env.plant.time == pytest.approx(0.021)


def test_the_timing_sets_a_rollout_against_the_same_ticks_of_the_plant(monkeypatch):
    torques, advance = [], DisturbedPlant.advance

    def counted(self, torque, dt):
        torques.append(tuple(torque))
        advance(self, torque, dt)

    monkeypatch.setattr(DisturbedPlant, "advance", counted)
    monkeypatch.setattr("rabbit_safe.gym.timing.process_time", lambda: len(torques))
    assert time_rollout(steps=3, repeats=1) == pytest.approx((1000, 1000))
    assert torques[-60:] == torques[-121:-61]


def test_a_lean_and_a_speed_are_followed_together_and_a_reset_forgets_the_speed():
    env = make(action="lean_and_speed")
    env.reset(seed=0)
    infos = [env.step([0.1, -0.3])[4] for _ in range(250)]
    assert np.mean([info["speed"] for info in infos[150:]]) == pytest.approx(-0.3, abs=0.05)
    assert (infos[-1]["mode"], infos[-1]["guaranteed"], infos[-1]["overruled"]) == (
        "stepping",
        False,
        0,
    )
    beyond = -1.5 - env.unwrapped.bundle.speed_range[0]
    assert env.step([0.1, -1.5])[4]["overruled"] == pytest.approx(abs(beyond))
    assert env.reset(seed=0)[1]["mode"] == "following"

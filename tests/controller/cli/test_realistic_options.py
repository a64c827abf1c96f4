"""The realistic robot's options, in each command that has them."""

import argparse
import html
import json
import shlex
from dataclasses import replace

import pytest

from rabbit_safe import Controller, Hardware, save_bundle
from rabbit_safe.cli import main, simulate, standing, stress
from rabbit_safe.simulator import Scenario, realistic

pytest.importorskip("mujoco")


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(capsys, command):
    code = main([*shlex.split(command.removeprefix("rabbit-safe")), "--json"])
    return code, json.loads(capsys.readouterr().out)


def parser_of(module):
    parser = argparse.ArgumentParser()
    module.configure(parser)
    return parser


def parsed(command):
    return simulate.read_scenario(parser_of(simulate).parse_args(shlex.split(command)[2:]))


def test_every_error_has_an_option_that_its_command_gives(bundle):
    errors = replace(realistic(bundle, 3), roughness=0.01, tile_length=0.3, no_joint_rates=True)
    alone = Scenario(plant="mujoco", disturbances=errors)
    floor = {"friction": 0.8, "contact_stiffness": 3e5}
    assert parsed(alone.command()) == alone.changed(
        floor_friction=None, floor_stiffness=None, **floor
    )
    whole = Scenario("hostile", poor_hardware=True, hardware="true", no_estimator=True)
    whole = whole.changed(no_foot_switches=True, rate_lag=0.0, rate=1000.0, slope=-0.03, seed=2)
    assert parsed(whole.command()) == whole
    assert parsed("rabbit-safe simulate --realistic --rate-lag 0").errors(bundle).rate_lag == 0


@pytest.mark.parametrize(
    "command",
    [
        "simulate --duration 0.01",
        "stress disturbed --runs 1 --steps 1 --jobs 1",
        "standing pushes --runs 1 --jobs 1",
    ],
)
def test_the_controller_is_told_what_the_options_say(capsys, tmp_path, monkeypatch, command):
    made, make = [], Controller.__init__

    def spy(self, *arguments, **options):
        made.append((options["hardware"], options["estimator"]))
        make(self, *arguments, **options)

    monkeypatch.setattr(Controller, "__init__", spy)
    (tmp_path / "h.yaml").write_text("delay: 0.006")
    run(capsys, f"{command} --realistic --hardware h.yaml --no-estimator")
    assert made == [(Hardware(delay=0.006), False)]


@pytest.mark.filterwarnings("ignore::rabbit_safe.TuningWarning")
def test_a_row_that_misses_makes_the_exit_code_1_and_its_failure_replays(bundle, capsys, tmp_path):
    weak = replace(bundle.limits, hip_torque=4.0, knee_torque=4.0)
    save_bundle(replace(bundle, limits=weak, proof=None), "weak")
    code, results = run(capsys, "stress realistic --rows slope --runs 1 --jobs 1 --bundle weak")
    (row,) = results["realistic"]
    assert (code, row["passed"], row["failed"], row["no_estimator"]["failed"]) == (1, False, 1, 1)
    assert "--no-estimator" in row["no_estimator"]["failures"][0]["command"]
    (failure,) = row["failures"]
    code, replayed = run(capsys, failure["command"])
    assert (code, replayed["failure"]) == (1, failure["failure"])
    page = html.unescape((tmp_path / "out" / "stress.html").read_text("utf-8"))
    assert failure["command"] in page and "MISSED" in page


def test_standing_takes_a_new_robot_with_the_next_seed(capsys):
    command = "standing pushes --realistic --impulse 0 --per-robot 1"
    both = run(capsys, f"{command} --runs 2 --seed 5 --jobs 2")[1]["series"]["pushes"]
    (second,) = run(capsys, f"{command} --runs 1 --seed 6 --jobs 1")[1]["series"]["pushes"]
    assert both[0] != both[1] == second


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("simulate --realistic --plant rigid", "needs the plant mujoco"),
        ("simulate --roughness 0.01", "cannot simulate roughness"),
        ("simulate --rate-lag nan", "rate_lag is nan"),
        ("simulate --without delay", "add --realistic"),
        ("simulate --realistic --without wind", "one of rate, delay"),
        ("simulate --foot-switches --no-foot-switches", "contradict"),
        ("simulate hostile:nan", "nan"),
        ("simulate --hardware none.yaml", "none.yaml"),
        ("standing --hardware none.yaml", "none.yaml"),
        ("standing --per-robot 0", "--per-robot is 0"),
        ("stress delay --hardware none.yaml", "none.yaml"),
        ("stress roughness", "add --realistic"),
        ("stress realistic --rows wind", "one of untold"),
        ("stress realistic --runs 0", "runs is 0"),
        ("stress realistic --no-estimator", "leave out --no-estimator"),
        ("stress realistic --plant rigid", "needs the plant mujoco"),
        ("stress delay --rows poor", "stress realistic"),
    ],
)
def test_bad_input_gets_one_message(capsys, words, cause):
    assert main(words.split()) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message


@pytest.mark.parametrize(
    ("module", "command", "accepted"),
    [
        (simulate, "simulate hostile --realistic --duration 0.01", ("--steps", "--seed")),
        (stress, "stress disturbed --runs 1 --steps 1 --jobs 1", ("--seed",)),
        (standing, "standing pushes --runs 1 --jobs 1", ("--seed",)),
    ],
)
def test_a_number_of_400_digits_is_used_or_refused(capsys, module, command, accepted):
    for action in parser_of(module)._actions:
        if action.type in (int, float) and not isinstance(action.nargs, int):
            for sign in ("", "-"):
                flag = action.option_strings[0]
                code = main([*command.split(), flag, sign + "9" * 400])
                assert code == (0 if flag in accepted and not sign else 2), capsys.readouterr().err

import json
import shlex
from dataclasses import replace

import numpy as np
import pytest

from rabbit_safe import InputError
from rabbit_safe.cli import main
from rabbit_safe.model.urdf import to_urdf
from rabbit_safe.simulator import Disturbances, Scenario, load_log


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def simulate(capsys, *words):
    code = main(["simulate", *map(str, words), "--json"])
    return code, json.loads(capsys.readouterr().out)


def test_a_csv_is_followed_to_its_last_time_and_the_log_makes_a_report(tmp_path, capsys):
    (tmp_path / "lean.csv").write_text("time,pitch\n0,0\n0.5,0.05\n1,0.05\n")
    assert main(["simulate", "lean.csv"]) == 0
    log = load_log("out/walk.csv")
    assert log.time[-1] == 1
    np.testing.assert_allclose(log.reference, np.minimum(log.time / 10, 0.05), atol=1e-9)
    assert log.alpha[-1] == pytest.approx(0.05, abs=0.01)
    advice = capsys.readouterr().out.splitlines()[-1].partition("rabbit-safe ")[2]
    assert main([*shlex.split(advice), "--out", "walk.html"]) == 0
    assert "<svg" in (tmp_path / "walk.html").read_text("utf-8")


def test_a_schedule_walks_and_stops_and_the_log_and_the_report_say_so(tmp_path, capsys):
    code, summary = simulate(capsys, "0.05", "--stop-at=3", "--walk-at=0.5", "--qp=exact")
    times, modes = zip(*(entry.values() for entry in summary["timeline"]), strict=True)
    assert (code, modes) == (0, ("standing", "starting", "walking", "stopping", "standing"))
    assert (times[1], times[3]) == (0.5, 3.0)
    log = load_log(summary["log"])
    assert log.margin.min() < 0 < summary["least_margin"]
    assert abs(log.dq[-1]).max() < 0.1 and log.alpha[-1] == pytest.approx(0.05, abs=0.02)
    assert log.settings["command"].endswith("--walk-at 0.5 --stop-at 3.0")
    assert main(["report", summary["log"], "--out", "walk.html"]) == 0
    page = (tmp_path / "walk.html").read_text("utf-8")
    assert "starting from 0.50 s" in page and "runs off the chart" not in page


def test_a_bundle_without_plans_cannot_follow_a_schedule(bundle):
    with pytest.raises(InputError, match="rabbit-offline plan"):
        Scenario(stop_at=(1.0,)).run(replace(bundle, plans=None))


def test_a_fall_exits_with_one_and_still_writes_its_log(capsys):
    code, summary = simulate(capsys, "-0.8", "--naive", "--qp=exact")
    assert (code, summary["fall"]["cause"]) == (1, "backwards")
    assert load_log(summary["log"]).fall.time == summary["fall"]["time"]


def test_a_scenarios_command_repeats_it_exactly(bundle, capsys):
    theta = bundle.theta_range[0] + 0.01
    scenario = Scenario(
        "random:0.2",
        guard="barrier",
        qp="exact",
        rate=700.0,
        foot_switches=True,
        duration=0.3,
        start=(theta, float(bundle.manifold.gait.phase_rate(theta)), -1.5e-05, -2e-07),
        torque_limit=29.0,
        friction=0.9,
        disturbances=Disturbances(0.002, 0.5, 0.03, 0.1, -1e-05, 0.1, ((0.1, -1.0), (0.2, 0.5)), 7),
    )
    _, summary = simulate(capsys, *shlex.split(scenario.command())[2:])
    assert summary == {**scenario.run(bundle).summary(), "log": summary["log"]}
    assert load_log(summary["log"]).settings["command"] == scenario.command()


@pytest.mark.parametrize("change", ["--torque-limit=2", "--friction=0.01", "--robot=heavy.urdf"])
def test_a_changed_plant_reaches_the_physics(bundle, tmp_path, capsys, change):
    heavy = replace(bundle.robot, torso=replace(bundle.robot.torso, mass=200.0))
    (tmp_path / "heavy.urdf").write_text(to_urdf(heavy))
    assert simulate(capsys, "--safe-input", "--qp=exact", change)[0] == 1


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("missing.csv", "missing.csv: cannot be read"),
        ("~lean.csv", "~lean.csv: cannot be read"),
        ("--bundle ~lean", "~lean: no such bundle"),
        ("--robot ~lean.urdf", "~lean.urdf: cannot be read"),
        ("--out long.csv", "long.csv: exists and is not a log"),
        ("bad.csv", "bad.csv: line 2"),
        ("long.csv", "long.csv: its last time is 5000 s"),
        ("nan", "the pitch is nan"),
        ("-inf", "the pitch is -inf"),
        ("square:big", "square[:AMPLITUDE[:PERIOD]]"),
        ("square:1:0", "the period is 0"),
        ("0.3 --adversary", "follow no reference"),
        ("--duration 0", "duration is 0"),
        ("--duration 1e9", "at most 1000 s"),
        ("--rate nan", "rate is nan"),
        ("--steps 0", "steps is 0"),
        ("--stop-at -1", "the time to stop is -1"),
        ("--walk-at nan", "the time to walk is nan"),
        ("--walk-at 1 --stop-at 1", "both a time to walk and a time to stop"),
        ("--stop-at 3 --duration 2", "the run ends at 2 s"),
        ("--standing --start 0 1 0 0", "begins standing"),
        ("--delay 3", "delay is 3"),
        ("--seed -1", "seed is -1"),
        ("--friction 0", "friction is 0"),
        ("--start 9 1 0 0", "theta is 9"),
        ("--start 0 nan 0 0", "dtheta is nan"),
        ("--contact-stiffness 1e5", "--plant mujoco"),
        ("--robot bad.csv", "bad.csv: the URDF"),
        ("--bundle nowhere", "nowhere"),
        ("--out .", "not an ordinary file"),
        ("--out bad.csv/walk.csv", "bad.csv"),
        ("long.csv --duration 1 --out ./long.csv", "would overwrite an input"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(tmp_path, capsys, words, cause):
    files = {"bad.csv": "0,0\n1,x\n", "long.csv": "0,0\n5000,0\n"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert main(["simulate", *words.split()]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files


def test_a_link_welded_to_the_torso_is_walked_with_it(bundle, tmp_path, capsys):
    x, z = bundle.robot.torso.com
    pack = f"""<link name="pack"><inertial><origin xyz="{x} 0 {z}"/><mass value="20"/></inertial>
    </link><joint name="strap" type="fixed"><parent link="torso"/><child link="pack"/></joint>"""
    heavy = replace(bundle.robot, torso=replace(bundle.robot.torso, mass=32.0))
    (tmp_path / "welded.urdf").write_text(
        to_urdf(bundle.robot).replace("</robot>", pack + "</robot>")
    )
    (tmp_path / "heavy.urdf").write_text(to_urdf(heavy))
    welded, merged, plain = (
        simulate(capsys, "--duration=0.1", *words)[1]["distance"]
        for words in (["--robot=welded.urdf"], ["--robot=heavy.urdf"], [])
    )
    assert welded == pytest.approx(merged, rel=1e-9)
    assert welded != pytest.approx(plain, rel=1e-3)

"""`rabbit-offline verify`, as a user runs it."""

import json
import shlex
import subprocess
import sys
import tempfile
from dataclasses import replace

import pytest

from rabbit_offline.cli import main
from rabbit_offline.verify.prover import statements
from rabbit_safe import cli, load_bundle, save_bundle
from rabbit_safe.bundle.storage import shipped_bundles
from rabbit_safe.model.urdf import to_urdf
from rabbit_safe.simulator import load_log


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))

    def run(*words):
        try:
            code = main(["verify", "--jobs=1", *map(str, words)])
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return run


@pytest.fixture
def replay(capsys):
    def replay(command, duration=1.0):
        program, *words = shlex.split(command)
        assert program == "rabbit-safe"
        code = cli.main([*words, f"--duration={duration}", "--json"])
        return code, json.loads(capsys.readouterr().out)

    return replay


def first_state(walk):
    log = load_log(walk["log"])
    return [log.theta[0], log.dtheta[0], log.alpha[0], log.dalpha[0]]


@pytest.mark.parametrize("name", sorted(set(shipped_bundles()) - {"rabbit-robust"}))
def test_a_shipped_bundle_is_proved_and_its_record_says_so(run, name):
    """`robust/test_proof_record.py` answers for the one that is left out."""
    code, out, _ = run(name, "--json")
    answer, bundle = json.loads(out), load_bundle(name)
    assert answer["conditions"] == dict.fromkeys(statements(bundle), "proved")
    assert (code, answer["proved"], answer["findings"]) == (0, True, [])
    assert bundle.proved
    assert (bundle.proof.checksum, bundle.proof.conditions) == (
        answer["checksum"],
        answer["conditions"],
    )


def test_weaker_motors_are_refuted_with_a_command_that_replays_the_state(run, replay, bundle):
    code, out, _ = run("rabbit", "--torque-limit", 14, "--stop-early")
    assert code == 1
    assert "refuted   torque" in out
    (command,) = (line.strip() for line in out.splitlines() if "rabbit-safe simulate" in line)
    assert "--torque-limit=14" in command
    assert bundle.margin([float(word) for word in command.split()[-4:]]) >= 0
    code, walk = replay(command, 0.01)
    assert (code, walk["fall"]) == (0, None)
    assert walk["peak_torque"] > 14
    assert first_state(walk) == pytest.approx(list(map(float, command.split()[-4:])), abs=1e-5)


def test_a_slippery_floor_is_refuted_at_a_state_that_slips_in_the_simulator(run, replay):
    code, out, _ = run("rabbit", "--friction=0.05", "--only=ground_force", "--stop-early", "--json")
    answer = json.loads(out)
    assert (code, answer["verdict"], answer["changes"]) == (1, "refuted", {"friction": 0.05})
    code, walk = replay(answer["findings"][0]["command"])
    assert code == 1
    assert "slip" in json.dumps(walk)


@pytest.mark.parametrize(("extra_mass", "verdict"), [(0.0, "proved"), (1.0, "refuted")])
def test_another_robot_is_read_from_its_urdf(run, replay, bundle, tmp_path, extra_mass, verdict):
    torso = replace(bundle.robot.torso, mass=bundle.robot.torso.mass + extra_mass)
    (tmp_path / "mine.urdf").write_text(to_urdf(replace(bundle.robot, torso=torso)))
    _, out, _ = run(
        "rabbit", "--robot=mine.urdf", "--only=impact_manifold", "--stop-early", "--json"
    )
    answer = json.loads(out)
    assert answer["conditions"]["impact_manifold"] == verdict
    assert bool(answer["findings"]) == (verdict == "refuted")
    for finding in answer["findings"]:
        assert "--robot=mine.urdf" in finding["command"]
        code, walk = replay(finding["command"], 0.01)
        assert (code, walk["fall"], walk["steps"]) == (0, None, 1)


@pytest.mark.parametrize("words", ["rabbit --bounds-of=rabbit-real", "rabbit-real --widen=1.25"])
def test_a_certificate_is_refuted_under_bounds_that_it_was_not_made_for(run, words):
    code, out, _ = run(*words.split(), "--only=flow", "--stop-early")
    assert code == 1
    assert "flow is refuted" in out
    assert "margin rate at the corner" in out


def test_record_stores_the_answers_against_the_checksum(run, tube):
    save_bundle(tube, "tube")
    code, out, _ = run("tube", "--record", "--json")
    stored = load_bundle("tube")
    assert stored.proof.checksum == tube.checksum
    assert stored.proof.conditions == json.loads(out)["conditions"]
    assert (code, stored.proved) == (1, False)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["nowhere"], "nowhere: no such bundle"),
        (["rabbit", "--torque-limit=-3"], "--torque-limit: '-3' is not a positive number"),
        (["rabbit", "--friction=nan"], "--friction: 'nan' is not a positive number"),
        (["rabbit", "--only=torqe"], "torqe"),
        (["rabbit", "--jobs=0"], "jobs is 0"),
        (["rabbit", "--robot=absent.urdf"], "absent.urdf"),
        (["rabbit", "--robot=absent.yaml"], "absent.yaml"),
        (["rabbit", "--widen=2"], "rabbit has no disturbance bounds"),
        (["rabbit-real", "--bounds-of=rabbit"], "rabbit has no disturbance bounds"),
        (["rabbit-real", "--widen=1e300"], "it must be 3 numbers"),
        (["rabbit-real", "--mass-error=0.01"], "two different proofs"),
        (["rabbit-robust", "--bounds-of=rabbit-real"], "two different proofs"),
        (["rabbit-real", "--record", "--widen=0.5"], "leave out"),
        (["rabbit", "--record"], "shipped bundle"),
        (["rabbit", "--record", "--friction=1"], "leave out"),
    ],
)
def test_bad_input_gets_one_message(run, words, message):
    code, out, err = run(*words)
    assert (code, out) == (2, "")
    assert message in err
    assert len(err.splitlines()) == 1


def test_the_checker_imports_no_solver_and_none_of_the_fitting_code():
    script = (
        "import sys; from rabbit_offline.cli import main;"
        "main(['verify', 'rabbit', '--jobs=1', '--friction=0.05', '--stop-early']);"
        "print(*sys.modules)"
    )
    out = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert "impulse is refuted" in out.stdout
    modules = set(out.stdout.splitlines()[-1].split())
    ours = {name.split(".")[1] for name in modules if name.startswith("rabbit_offline.")}
    assert ours == {"cli", "moved", "support", "verify"}
    assert not modules & {"casadi", "clarabel", "cvxpy", "mosek", "osqp", "scs", "scipy.optimize"}

import ctypes
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from rabbit_offline.cli import main
from rabbit_safe import Controller, Gains, load_bundle, save_bundle
from rabbit_safe.bundle.sampling import sample_edge, sample_set
from rabbit_safe.bundle.storage import shipped_bundles
from rabbit_safe.model.robot import SWAP_LEGS
from rabbit_safe.simulator import make_plant

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="no C compiler")
STRICT = ["cc", "-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic"]


def run(*command, cwd):
    result = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


def build(folder, name, *flags):
    """Compile the export in `folder`, and return its function."""
    run(*STRICT, *flags, "-fPIC", "-c", "rabbit_law.c", "-o", f"{name}.o", cwd=folder)
    run("cc", "-shared", f"{name}.o", "-lm", "-o", f"{name}.so", cwd=folder)
    function = ctypes.CDLL(str(folder / f"{name}.so")).rabbit_law
    array = np.ctypeslib.ndpointer(float, flags="C")
    function.argtypes, function.restype = [array, array, ctypes.c_double, array], ctypes.c_double

    def law(q, dq, wanted):
        torque = np.full(4, np.nan)
        return function(np.array(q, float), np.array(dq, float), wanted, torque), torque

    return law


@pytest.fixture(scope="module", params=shipped_bundles())
def exported(request, tmp_path_factory):
    """A shipped bundle, the folder of its export, and the compiled function."""
    folder = tmp_path_factory.mktemp("export")
    assert main(["export", request.param, "--out", str(folder)]) == 0
    return load_bundle(request.param), folder, build(folder, "rabbit_law")


def test_it_agrees_with_the_controller_in_and_around_the_set(exported):
    (bundle, _, law), rng = exported, np.random.default_rng(0)
    controller = Controller(bundle, qp="exact", gains=Gains(release_time=0, caution=0))
    states = np.vstack([sample_set(bundle, 600, rng), sample_edge(bundle, 600, rng)])
    reasons = set()
    for q, dq in zip(*bundle.lift(states), strict=True):
        off = rng.choice([0, 0, 1, 10])
        q, dq = q + off * rng.normal(size=5) * 0.002, dq + off * rng.normal(size=5) * 0.05
        wanted = rng.choice([rng.normal() * 20, np.inf, -np.inf, np.nan], p=[0.85, *[0.05] * 3])
        controller.reset()
        command = controller.step(0.0, q, dq, 0.0, pitch_acceleration=wanted)
        as_given = command.stance == "left" and controller.state.dtheta == pytest.approx(
            dq[0] + dq[1] + dq[2] / 2
        )
        if as_given and command.mode != "stopped" and command.theta < bundle.theta_range[1] - 0.06:
            margin, torque = law(q, dq, wanted)
            assert [margin, *torque] == pytest.approx([command.margin, *command.torque], abs=1e-6)
            reasons.add((command.mode, command.reason))
    assert len(reasons) >= 5


def walk(bundle, law, wish):
    """Take six steps at 1 kHz, and return the fall and the least margin."""
    plant, margins = make_plant("rigid", bundle.robot, bundle.limits), []
    plant.reset(*bundle.start_state())
    while plant.steps < 6 and not plant.fall:
        order = np.arange(5) if plant.contacts[0] else np.array(SWAP_LEGS)
        margin, torque = law(plant.q[order], plant.dq[order], wish(plant))
        plant.advance(torque[order[1:] - 1], 0.001)
        margins.append(margin)
    return plant.fall, min(margins)


def test_the_plant_walks_on_it_alone(exported):
    bundle, _, law = exported
    fall, margin = walk(bundle, law, lambda plant: 25 * (0.3 - plant.q[0]) - 15 * plant.dq[0])
    assert fall is None and margin > 0


def test_told_its_tick_it_walks_under_hostile_wishes(exported):
    bundle, folder, _ = exported
    law = build(folder, "ticking", "-DRABBIT_LAW_TICK=0.001")
    fall, margin = walk(bundle, law, lambda plant: 20 * np.sin(3 * plant.time))
    assert fall is None and 0 <= margin < bundle.certificate.blend_width


@pytest.mark.parametrize("odd", [np.nan, np.inf, -1e200])
def test_a_state_that_is_not_finite_gives_zero_torque_and_a_negative_margin(exported, odd):
    bundle, _, law = exported
    for place in range(10):
        state = np.concatenate(bundle.start_state())
        state[place] = odd
        margin, torque = law(state[:5], state[5:], 0.0)
        assert margin < 0 and not torque.any()


def test_it_needs_only_libm_and_keeps_no_state(exported):
    symbols = [
        line.split()[-2:] for line in run("nm", "rabbit_law.o", cwd=exported[1]).splitlines()
    ]
    needed = {name for kind, name in symbols if kind == "U" and not name.startswith("_")}
    assert needed <= {"sin", "cos", "sqrt", "tanh", "fabs", "floor", "memcpy", "memset"}
    assert not {kind.lower() for kind, _ in symbols} & {"b", "d", "c"}


def test_the_example_prints_the_laws_torques_and_the_header_names_the_bundle(exported):
    bundle, folder, law = exported
    run(*STRICT, "example.c", "rabbit_law.o", "-lm", "-o", "example", cwd=folder)
    printed = run(folder / "example", cwd=folder).splitlines()[-1].split()[-6:-2]
    assert np.array(printed, float) == pytest.approx(law(*bundle.start_state(), 100)[1], abs=0.01)
    header = (folder / "rabbit_law.h").read_text()
    assert f"output_kp {Controller(bundle, compiled=False).gains.output_kp:g}" in header
    assert bundle.checksum in header and "stance leg" in header


def test_an_unproved_bundle_needs_a_flag_and_its_name_stays_text(bundle, tmp_path, capsys):
    folder, out = tmp_path / "a*" / "\n#error ??", tmp_path / "c"
    save_bundle(replace(bundle, proof=None), folder)
    assert main(["export", str(folder), "--out", str(out)]) == 2
    assert "--allow-unproved" in capsys.readouterr().err and not out.exists()
    assert main(["export", str(folder), "--out", str(out), "--allow-unproved"]) == 0
    assert "__error___ (NOT PROVED" in (out / "rabbit_law.h").read_text()


def test_a_file_of_the_users_is_not_replaced(tmp_path, capsys):
    (tmp_path / "example.c").write_text("int main(void) {}")
    assert main(["export", "rabbit", "--out", str(tmp_path)]) == 2
    assert "--force" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["example.c"]

import re
import runpy
import shutil
import subprocess
from dataclasses import replace
from enum import IntEnum
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest

from rabbit_offline.cli import main
from rabbit_offline.export import c_files, structs
from rabbit_offline.export.replay import answer, build_replay, hostile_walk, replay
from rabbit_offline.export.tick import _is_untuned
from rabbit_safe import Controller
from rabbit_safe.bundle.hardware import save_hardware
from rabbit_safe.bundle.storage import load_bundle
from rabbit_safe.control.modes import MODES
from rabbit_safe.control.tuning import TuningWarning
from rabbit_safe.simulator import Scenario
from rabbit_safe.tracing.records import flatten

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="no C compiler")
STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic"]
CORTEX_M7 = ["-mcpu=cortex-m7", "-mthumb", "-mfpu=fpv5-d16", "-mfloat-abi=hard"]
LIBRARY = {"sin", "cos", "tan", "asin", "acos", "atan", "atan2", "tanh", "exp", "expm1", "log"}
LIBRARY |= {"log1p", "pow", "sqrt", "hypot", "fabs", "floor", "ceil", "fmod", "copysign"}
LIBRARY |= {"memcpy", "memset"}
SOURCES = ("rabbit_law.c", "rabbit_tick.c")
REALISTIC = Scenario(realistic=True, hardware="true", qp="exact")
WALKING, DURATION = (0.5, 5.0), 11.0


def run(*command, cwd):
    result = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


def need(program):
    if not shutil.which(program):
        pytest.skip(f"no {program}")
    return program


@pytest.fixture(scope="module")
def folder(bundle, tmp_path_factory):
    """The export of rabbit for the realistic robot, with both files compiled."""
    folder = tmp_path_factory.mktemp("tick")
    save_hardware(REALISTIC.told(bundle), hardware := folder / "hardware.yaml")
    assert main(["export", "rabbit", "--out", str(folder), "--hardware", str(hardware)]) == 0
    gcc = "Free Software Foundation" in run("cc", "--version", cwd=folder)
    graph = ["-fstack-usage", "-fcallgraph-info=su"] if gcc else []
    run("cc", "-std=c99", *STRICT, *graph, "-c", *SOURCES, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def program(folder):
    return build_replay(folder, "rabbit_tick.o")


@pytest.fixture(scope="module")
def walk(bundle):
    pytest.importorskip("mujoco")
    return hostile_walk(bundle, REALISTIC, WALKING, DURATION)


def test_it_repeats_the_controller_from_standing_to_standing(program, walk):
    found, seconds = replay(program, walk.given)
    np.testing.assert_allclose(found, walk.answers, rtol=0, atol=1e-6)
    seen = {MODES[int(mode)] for mode in found[:, 6]}
    assert seen >= {"standing", "starting", "following", "stopping"} and seconds.min() > 0


@pytest.mark.parametrize(
    ("changes", "mode"), [({"speed": -0.4}, "stepping"), ({"pushes": ((3.5, -18),)}, "recovering")]
)
def test_it_repeats_the_controller_while_it_steps(bundle, program, changes, mode):
    pytest.importorskip("mujoco")
    walk = hostile_walk(bundle, REALISTIC.changed(**changes), WALKING, 5.0)
    found = replay(program, walk.given)[0]
    np.testing.assert_allclose(found, walk.answers, rtol=0, atol=1e-6)
    assert (found[:, 6] == MODES.index(mode)).sum() > 500


def test_it_repeats_the_controller_on_faulty_samples(bundle, program, walk):
    given = walk.given[:4000].copy()
    given[:, 7:11] = np.nan  # No joint rates
    given[2000:2500, 11:13] = -1
    given[2600, 2], given[2700, 13], given[2800, 3] = np.inf, np.nan, 1.0
    given[2900:2905, 0] = given[2900, 0]
    given[3500:, 1] += 2.0  # A fall
    controller = REALISTIC.make_controller(bundle)
    found = replay(program, given)[0]
    np.testing.assert_allclose(found, [answer(controller, row) for row in given], rtol=0, atol=1e-6)
    assert not found[2600, :4].any() and MODES[int(found[-1, 6])] == "stopped"


def test_with_a_reference_model_it_makes_and_loses_the_claim_as_the_controller_does(tmp_path):
    pytest.importorskip("mujoco")
    real, pushed = load_bundle("rabbit-real"), REALISTIC.changed(pushes=((4.0, 4.0),))
    assert real.model_bounds
    for name, text in c_files(real, "rabbit-real", pushed.told(real)).items():
        (tmp_path / name).write_text(text)
    walk = hostile_walk(real, pushed, (0.0, 7.0), 7.0)
    found = replay(build_replay(tmp_path, flags=STRICT), walk.given)[0]
    np.testing.assert_allclose(found, walk.answers, rtol=0, atol=1e-6)
    claimed = found[:, 7]
    assert claimed[:4000].sum() > 100 and not claimed[4200:4500].any() and claimed[4500:].any()


def test_it_drives_the_robot_with_no_python_in_the_loop(bundle, folder, walk):
    path = Path(__file__).parent / "closed_loop/campaign.py"
    campaign = SimpleNamespace(**runpy.run_path(str(path)))
    harness = campaign.build(folder, "rabbit_tick.o")
    rows = campaign.run(harness, bundle, REALISTIC, WALKING, DURATION)
    assert campaign.failure(rows, bundle, WALKING) == ""
    # So the robot in C is the one in Python.
    np.testing.assert_allclose(rows[:, :4], walk.answers[:, :4], rtol=0, atol=1e-6)
    assert "has not stood" in campaign.failure(rows[:5100], bundle, WALKING)
    heavy = campaign.run(harness, bundle, REALISTIC.changed(payload=200.0), WALKING, DURATION)
    assert re.match("fell|stopped", campaign.failure(heavy, bundle, WALKING))


def test_it_needs_only_libm_keeps_no_state_and_shows_only_its_own_names(folder):
    for file, public in ("law", {"rabbit_law"}), ("tick", {"rabbit_tick", "rabbit_reset"}):
        lines = run("nm", f"rabbit_{file}.o", cwd=folder).splitlines()
        symbols = [line.split()[-2:] for line in lines]
        assert {name for kind, name in symbols if kind == "U"} <= {*LIBRARY, "__stack_chk_fail"}
        assert {name for kind, name in symbols if kind not in "Utr"} == public


def check_stack(built, folder):
    """Hold GCC's frames and call graph against each header."""
    for name in ("rabbit_law", "rabbit_tick"):
        graph = (built / f"{name}.ci").read_text()
        nodes = re.findall(r'title: "([^"]+)" label: "[^"]*?(\d+) bytes \((.*?)\)', graph)
        frames = {title: int(size) for title, size, _ in nodes}
        calls = set(re.findall(r'sourcename: "([^"]+)" targetname: "([^"]+)"', graph))
        assert {kind for *_, kind in nodes} <= {"static", "dynamic,bounded"}

        def depth(title, frames=frames, calls=calls):
            below = (depth(callee) for caller, callee in calls if caller == title)
            return frames.get(title, 0) + max(below, default=0)

        header = (folder / f"{name}.h").read_text()
        stated = int(re.search(r"_STACK_BYTES (\d+)", header)[1])
        assert f"at most {stated} bytes" in header and stated / 4 < depth(name) <= stated
        assert name == "rabbit_law" or max(frames.values()) <= 16_000


def test_no_frame_of_the_tick_is_over_16_kb_and_the_headers_bound_the_stack(folder):
    if not (folder / "rabbit_tick.ci").exists():
        pytest.skip("cc is not GCC")
    check_stack(folder, folder)


def test_it_links_for_a_cortex_m7_within_the_stated_stack(folder, tmp_path):
    cc = [need("arm-none-eabi-gcc"), *CORTEX_M7, "-std=c99", *STRICT]
    run(*cc, "-O1", "-fcallgraph-info=su", "-c", *(folder / s for s in SOURCES), cwd=tmp_path)
    run(*cc, folder / "example_tick.c", "rabbit_tick.o", "--specs=nosys.specs", "-lm", cwd=tmp_path)
    check_stack(tmp_path, folder)
    needed = run("arm-none-eabi-nm", "-u", "rabbit_tick.o", cwd=tmp_path).split()[1::2]
    assert set(needed) <= LIBRARY


def test_the_example_stands_and_then_stays_stopped(bundle, folder):
    run("cc", "-std=c99", *STRICT, "example_tick.c", "rabbit_tick.o", "-lm", "-o", "ex", cwd=folder)
    lines = run(folder / "ex", cwd=folder).splitlines()
    controller = REALISTIC.make_controller(bundle)
    for tick in range(21):
        row = [tick / 1000, *np.concatenate(bundle.standing_state()), 1, 1, 0.0, 0, np.nan]
        torque = answer(controller, row)[:4]
    assert np.array(lines[2].split()[-6:-2], float) == pytest.approx(torque, abs=0.01)
    assert ["stopped" in line for line in lines] == [False, False, False, True, True]


BOTH = """
#include <stdio.h>
#include "%s/rabbit_tick.h"
#include "rabbit_tick.h"
#include "rabbit_law.h"
static rabbit_memory one;
static Other_2_memory two;
int main(void) {
    rabbit_sample a = {0, %s, %s, {1, 0}, 0};
    Other_2_sample b = {0, %s, %s, {1, 0}, 0};
    rabbit_command c;
    Other_2_command d;
    rabbit_reset(&one), rabbit_tick(&one, &a, &RABBIT_REQUEST_DEFAULT, &c);
    Other_2_reset(&two), Other_2_tick(&two, &b, &OTHER_2_REQUEST_DEFAULT, &d);
    printf("%%.9f %%.9f %%d", c.torque[0], d.torque[0], (int)sizeof two);
    return Other_2_law(b.q, b.dq, 0, d.torque) < 0 || d.mode == OTHER_2_MODE_STOPPED;
}
"""


def test_another_export_compiles_as_cpp_and_links_beside_it(bundle, folder, tmp_path):
    other = replace(bundle, plans=None)
    for name, text in c_files(other, "other", prefix="Other_2").items():
        (tmp_path / name).write_text(text)
    cxx = [need("c++"), *STRICT]
    run(*cxx, "-x", "c++", "-fsyntax-only", "example.c", "example_tick.c", cwd=tmp_path)
    (tmp_path / "both.c").write_text(
        BOTH % (folder, *2 * [structs.initialiser(part) for part in bundle.start_state()])
    )
    objects = folder / "rabbit_law.o", folder / "rabbit_tick.o"
    run(*cxx, "-x", "c++", "both.c", *SOURCES, "-x", "none", *objects, "-o", "both", cwd=tmp_path)
    *torques, size = run(tmp_path / "both", cwd=tmp_path).split()
    controllers = REALISTIC.make_controller(bundle), Controller(bundle, qp="exact")
    row = [0.0, *np.concatenate(bundle.start_state()), 1, 0, 0.0, 1, np.nan]
    wanted = [answer(controller, row)[0] for controller in controllers]
    assert np.array(torques, float) == pytest.approx(wanted, abs=1e-6)
    header = (tmp_path / "rabbit_tick.h").read_text()
    assert f"Memory:    {size} bytes" in header and "no plans" in header


def test_any_record_becomes_a_struct_whose_numbers_are_in_the_flattened_order(tmp_path):
    Colour = IntEnum("Colour", "RED GREEN")

    class Inner(NamedTuple):
        switch: int = Colour.GREEN
        mixed: tuple = (1, 2.5)

    class Outer(NamedTuple):
        table: tuple = ((1, 2, 3), (4, 5, 6))
        pair: tuple = (Inner(), Inner(Colour.RED, (-np.inf, np.nan)))
        small: float = 1e-300

    fields = Outer()._asdict()
    prints = "".join(
        f'printf("%.17g %d\\n", (double)x.{path}, sizeof x.{path} == sizeof(int));'
        for path, _ in structs.leaves(fields)
    )
    (tmp_path / "record.c").write_text(
        f"#include <math.h>\n#include <stdio.h>\n"
        f"{structs.enum('my_colour', structs.enums_in(fields)['Colour'])}\n"
        f"struct {{{structs.members(fields)}}} x = {structs.initialiser(Outer())};\n"
        f"int main(void) {{ {prints} return x.pair[0].switch_ != MY_COLOUR_GREEN; }}\n"
    )
    run("cc", "-std=c99", *STRICT, "record.c", "-o", "record", cwd=tmp_path)
    values, ints = np.loadtxt(run(tmp_path / "record", cwd=tmp_path).splitlines()).T
    np.testing.assert_array_equal(values, flatten(Outer()))
    assert ints.tolist() == [1] * 6 + [1, 0, 0] * 2 + [0]


def test_a_rate_that_does_not_suit_the_tuning_is_warned_of(bundle):
    assert not _is_untuned(bundle, 1000.0)
    with pytest.warns(TuningWarning, match="20 Hz"):
        assert _is_untuned(bundle, 20.0)


@pytest.mark.parametrize(
    ("option", "value"),
    [
        *(("--prefix", bad) for bad in ("", "2legs", "a-b", "_Walker", "é", "a\n", "a*/")),
        ("--hardware", "absent.yaml"),
    ],
)
def test_a_bad_option_is_named_and_nothing_is_written(option, value, tmp_path, capsys):
    assert main(["export", "rabbit", "--out", str(tmp_path / "c"), option, value]) == 2
    assert repr(value)[1:-1] in capsys.readouterr().err and not any(tmp_path.iterdir())


def test_an_export_replaces_an_earlier_one(folder, tmp_path):
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    assert main(["export", "rabbit", "--out", str(tmp_path), "--prefix", "walker"]) == 0
    assert "void walker_tick(" in (tmp_path / "rabbit_tick.h").read_text()

"""Sweeps through the command, with the shipped bundle standing in for each synthesis."""

import csv
import json
import shutil
from dataclasses import replace

import pytest

from rabbit_offline.cli import main
from rabbit_offline.config import load_config
from rabbit_offline.pipeline import Round, Synthesis, UnprovedError
from rabbit_offline.pipeline.child import StageError
from rabbit_offline.pipeline.measures import SteadyRange
from rabbit_offline.sweep import Design, design_grid, running
from rabbit_offline.sweep.tables import CSV
from rabbit_safe import InfeasibleError, load_bundle


class Sweeper:
    def __init__(self, bundle, out):
        self.bundle, self.out, self.ran, self.errors = bundle, out, [], {}
        self.folders = []

    def __call__(self, *flags):
        self.ran = []
        return main(["sweep", "rabbit", f"--out={self.out}", "--jobs=1", *flags])

    def synthesize(self, config, out, **options):
        self.ran.append(config.limits.hip_torque)
        self.folders.append(options["work_dir"])
        if self.ran[-1] in self.errors:
            raise self.errors[self.ran[-1]]
        made = replace(self.bundle, robot=config.robot, limits=config.limits)
        return Synthesis(made, Round(1, made.certificate, config.gait.speed), (), "")


@pytest.fixture
def sweep(bundle, tmp_path, monkeypatch):
    sweeper = Sweeper(bundle, tmp_path / "sweep")
    monkeypatch.setattr(running, "synthesize", sweeper.synthesize)
    monkeypatch.setattr(running, "steady_range", lambda _: SteadyRange((-0.25, 0.5), (0.3, 0.9)))
    return sweeper


def test_every_combination_is_a_row_a_bundle_and_a_point_on_a_plot(sweep, capsys):
    sweep.errors = {10: InfeasibleError("no <gait>")}
    flags = "--torque-limit 40 10 30 --speed 0.5 0.7 --payload 0 2 --json"
    assert sweep(*flags.split()) == 0
    printed = json.loads(capsys.readouterr().out)["designs"]
    assert [row["status"] for row in printed] == ["infeasible"] * 4 + ["proved"] * 8
    with (sweep.out / "sweep.csv").open(newline="") as file:
        last = list(csv.DictReader(file))[-1]
    assert (last["lean_back"], last["fastest"], last["cross_section"]) == ("-0.25", "0.9", "0.7")
    made, rabbit = load_bundle(sweep.out / last["bundle"]), load_config("rabbit").robot
    assert (made.limits.knee_torque, made.robot.total_mass) == (40, rabbit.total_mass + 2)
    page = (sweep.out / "sweep.html").read_text(encoding="utf-8")
    assert page.count("<h3>Certified lean") == page.count("<h3>Certified speed") == 2
    assert "no &lt;gait&gt;" in page


def test_an_interrupted_sweep_resumes_with_what_is_left(sweep):
    flags = ("--torque-limit", "10", "20", "30", "40")
    sweep.errors = {10: UnprovedError("none"), 30: KeyboardInterrupt()}
    assert sweep(*flags) == 130
    sweep.errors = {40: StageError("died")}
    assert (sweep(*flags), sweep.ran) == (1, [30, 40])
    sweep.errors = {}
    shutil.rmtree(next(sweep.out.glob("torque20*")))
    assert (sweep(*flags), sweep.ran) == (0, [20, 40])
    assert (sweep(*flags), sweep.ran) == (0, [])
    for change in ("--quick", "--time-limit=1h", "--fresh"):
        assert (sweep(*flags, change), sweep.ran) == (0, [10, 20, 30, 40])


def test_a_sweep_with_nothing_proved_still_has_its_table(sweep, capsys):
    sweep.errors = {5: InfeasibleError("no gait")}
    assert sweep("--torque-limit", "5") == 1
    assert "infeasible" in capsys.readouterr().out
    assert (sweep.out / "sweep.html").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "nothing to sweep"),
        (["--speed", "0.5", "50"], "speed is 50"),
        (["--payload", "nan"], "payload is nan"),
        (["--torque-limit", "0"], "torque limit is 0"),
        (["--payload", *map(str, range(1001))], "at most 1000"),
    ],
)
def test_bad_values_are_refused_before_any_work(sweep, capsys, flags, message):
    assert (sweep(*flags), sweep.ran, sweep.out.exists()) == (2, [], False)
    assert message in capsys.readouterr().err


def test_a_worker_that_cannot_see_the_folder_hands_its_bundle_back(sweep):
    design = Design(40.0, 0.5, 0.0)
    row, made = running._run_design(load_config("rabbit"), sweep.out / "unseen", None, design)
    assert (row.status, row.checksum) == ("proved", made.checksum)
    assert not sweep.folders[0].is_relative_to(sweep.out)


def test_different_hip_and_knee_limits_are_kept_when_torque_is_not_swept():
    config = load_config("rabbit")
    config = replace(config, limits=replace(config.limits, hip_torque=50, knee_torque=40))
    (design,) = design_grid(config, speeds=[0.5, 0.5])
    assert (design, design.name) == (Design(None, 0.5, 0), "speed0.5-payload0")
    assert design.apply(config).limits == config.limits


def test_a_sweep_replaces_no_table_of_the_users(tmp_path, capsys):
    (tmp_path / CSV).write_text("my,own\n1,2\n")
    assert main(["sweep", "rabbit", "--speed", "0.5", f"--out={tmp_path}"]) == 2
    assert "--force" in capsys.readouterr().err
    assert (tmp_path / CSV).read_text() == "my,own\n1,2\n"

import csv
import re
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from rabbit_safe import InputError
from rabbit_safe.simulator import Fall, Scenario, load_log, save_log
from rabbit_safe.simulator.disturbances import ANGLE_NOISE, RATE_NOISE
from rabbit_safe.simulator.log import SERIES, SERIES_TYPES
from rabbit_safe.support.output import open_output

HOSTILE = '=1+1, "é";\n# ticks: 3'


@pytest.fixture(scope="module")
def log(bundle):
    walked = Scenario("0.3", duration=0.05).run(bundle)
    reasons = np.full(len(walked.time), "=cmd(), x", object)
    fall = Fall("slip", 0.05, HOSTILE)
    used = np.linspace(0, 1.5, 8 * len(walked.time)).reshape(-1, 8)
    walked = replace(walked, deviation=used, lost_claims=((0.012, HOSTILE), (0.04, "=1+1")))
    return replace(walked, label=HOSTILE, reason=reasons, fall=fall, settings={HOSTILE: HOSTILE})


@pytest.fixture
def saved(log, tmp_path):
    save_log(log, tmp_path / "new" / "walk.csv")
    return tmp_path / "new" / "walk.csv"


def assert_same(loaded, log):
    for name in SERIES:
        if SERIES_TYPES[name] is float:
            digits = 5e-4 if name in ("innovations", "deviation") else 1e-8
            np.testing.assert_allclose(getattr(loaded, name), getattr(log, name), rtol=digits)
        else:
            np.testing.assert_array_equal(getattr(loaded, name), getattr(log, name))
    for name in (
        "label",
        "safety",
        "steps",
        "fall",
        "bundle",
        "checksum",
        "settings",
        "lost_claims",
    ):
        assert getattr(loaded, name) == getattr(log, name)


def test_a_log_reads_back(log, saved):
    assert_same(load_log(saved), log)


def test_a_log_keeps_what_was_read_and_how_far_that_was_from_the_prediction(bundle):
    log = Scenario("0", duration=0.1).changed(noise=1.0).run(bundle)
    for errors, size in (
        (log.measured_q - log.q, ANGLE_NOISE),
        (log.measured_dq - log.dq, RATE_NOISE),
    ):
        assert errors.std() == pytest.approx(size, rel=0.2)
    assert np.corrcoef(log.innovations[:, 7], (log.measured_dq - log.dq)[:, 2])[0, 1] > 0.5


def test_series_that_are_not_known_take_no_columns(log, saved):
    save_log(replace(log, innovations=np.empty(0)), saved)
    assert "innovation" not in saved.read_text()
    loaded = load_log(saved)
    assert loaded.knows("measured_q") and not loaded.knows("innovations")
    assert loaded.innovations.shape == (len(log.time), 10)


def test_no_cell_is_a_formula_in_a_spreadsheet(saved):
    with saved.open() as file:
        assert not [cell for row in csv.reader(file) for cell in row if cell.startswith("=")]


def test_a_log_reads_back_after_a_european_spreadsheet_saved_it(log, saved):
    with saved.open() as file:
        rows = list(csv.reader(file))
    with saved.open("w", encoding="utf-16", newline="") as file:
        for row in [*rows, ["  "]]:
            cells = [cell.replace(".", ",") for cell in row] if len(row) > 1 else row
            csv.writer(file, delimiter=";").writerow(cells + [""] * (len(rows[-1]) - len(row)))
    assert_same(load_log(saved), log)


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: re.sub(",(?! x)", ", ", text),
        lambda text: f"My walk,3\n\n{text}",
        lambda text: text.replace("\ntime,", "\nTrial 3\nTIME,"),
        lambda text: re.sub(r",([01])(?=(,[^,\n]+){20}\n)", lambda m: f",{m[1] == '1'}", text),
        lambda text: text.replace(",left,", ",Left ,").replace(",-", ",\N{MINUS SIGN}"),
    ],
)
def test_a_log_reads_back_after_an_edit_that_changes_no_value(log, saved, edit):
    saved.write_text(edit(saved.read_text()), encoding="utf-8")
    assert_same(load_log(saved), log)


def test_reading_takes_little_more_memory_than_the_log(log, saved):
    save_log(replace(log, **{n: getattr(log, n).repeat(400, axis=0) for n in SERIES}), saved)
    tracemalloc.start()
    loaded = load_log(saved)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < sum(getattr(loaded, name).nbytes for name in SERIES) + 12e6


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[: len(text) // 2], "cut short"),
        (lambda text: text[: text.rindex("\n", 0, -1)], "50 of its 51 rows"),
        (lambda text: text.replace("log: 1", "log: 2"), "newer"),
        (lambda text: text.replace(",margin,", ",margarine,"), "'margin' is missing"),
        (lambda text: text.replace("\n0.01,", "\nten,"), "line 25, column time: .* 'ten'"),
        (
            lambda text: text.replace("\n0.01,0.3,", "\n0.01,,"),
            "line 25, column reference: .*empty",
        ),
        (lambda text: text.replace(",left,", ",,"), "line 15, column stance: .*empty"),
        (lambda text: text.replace("\n0.01,", "\n0,01,"), "line 25: .*63 cells"),
        (lambda text: text.replace(",left_hip_measured", ",x"), "'left_hip_measured' is missing"),
        (lambda text: text.replace("safety: true", "safety: maybe"), "safety.*'maybe'"),
        (lambda text: text.replace("ticks: 51", f"ticks: {10**12}"), "no log can hold"),
        (lambda text: "time,pitch\n0,0\n", "not a log"),
    ],
)
def test_a_damaged_log_is_refused(saved, damage, cause):
    saved.write_text(damage(saved.read_text()))
    with pytest.raises(InputError, match=rf"walk\.csv: .*{cause}"):
        load_log(saved)


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(saved):
    before = saved.read_bytes()
    with pytest.raises(KeyboardInterrupt), open_output(saved) as file:
        file.write("half")
        raise KeyboardInterrupt
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]

from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from rabbit_safe.cli import main
from rabbit_safe.report.excerpt import excerpt
from rabbit_safe.report.experiment import present
from rabbit_safe.simulator import load_log, save_log

RELEASED = Path(__file__).parents[2] / "released/v1"


@pytest.fixture(scope="module")
def files(walks, tmp_path_factory):
    folder = tmp_path_factory.mktemp("logs")
    for label, log in walks.items():
        save_log(log, folder / f"back-{label}.csv")
    return sorted(folder.iterdir())


def texts(path):
    return [text.text for text in ElementTree.parse(path).iterfind(".//{*}text")]


def test_every_chart_of_the_page_becomes_a_file(files, report, tmp_path):
    result = report(*files, "--charts", tmp_path / "charts")
    assert sorted(map(Path, result.charts)) == sorted((tmp_path / "charts").iterdir())
    assert len(result.charts) == result.page.count('class="chart"') == 11
    for chart in result.charts:
        assert f"<h3>{texts(chart)[0]}</h3>" in result.page
    torques = tmp_path / "charts/back-torques-safe.svg"
    assert {"left hip", "right knee"} <= set(texts(torques))
    assert "vector-effect" not in torques.read_text("utf-8")  # Many editors ignore it.


def test_charts_replace_only_charts(files, report, tmp_path):
    words = (files[0], "--charts", tmp_path / "charts")
    *others, last = map(Path, report(*words).charts)
    assert report(*words).code == 0
    for path in others:
        path.unlink()
    last.write_text("my drawing")
    assert "--force" in report(*words).error
    assert list(last.parent.iterdir()) == [last] and last.read_text() == "my drawing"
    assert "name a folder" in report(files[0], "--charts", last).error
    assert report(*words, "--force").code == 0


def test_labels_stay_text_and_never_choose_the_folder(bundle, walks, tmp_path):
    log, labels = excerpt(walks["safe"], slice(20)), ("../<b>&", "<B>", "\N{CJK RADICAL SUN}" * 300)
    folder = tmp_path / "charts"
    present({"../..": dict.fromkeys(labels, log)}, bundle, tmp_path / "page.html", charts=folder)
    titles = [texts(path)[0] for path in folder.iterdir()]
    assert len(titles) == 14 and {f"Input: {label}" for label in labels} <= set(titles)


@pytest.mark.parametrize("name", ["telemetry", "joint-states"])
def test_a_recording_becomes_a_log_of_the_same_walk(name, report, tmp_path):
    pytest.importorskip("rosbags")
    from rabbit_safe.recording.bags import read_recording

    out = tmp_path / "run.csv"
    assert report(RELEASED / name, out=out).logs == [str(out)]
    (recorded,), log = read_recording(RELEASED / name).logs, load_log(out)
    for series in ("time", "q", "dq", "torque", "margin", "hip"):
        np.testing.assert_allclose(getattr(log, series), getattr(recorded, series), rtol=1e-8)
    assert list(log.mode) == list(recorded.mode) and report(out).warnings == []


def test_several_walks_get_a_log_each_and_replace_only_exports(files, walks, report, tmp_path):
    out = tmp_path / "run.csv"
    for _ in range(2):
        naive, safe = map(load_log, report(*files, out=out).logs)
    assert naive.fall == walks["naive"].fall and safe.label == "safe"
    assert "own source" in report(tmp_path / "run-1.csv", files[1], "--force", out=out).error
    (tmp_path / "run-1.csv").unlink()
    save_log(walks["naive"], tmp_path / "run-2.csv")
    assert "run-2.csv: exists" in report(*files, out=out).error
    assert [path.name for path in tmp_path.iterdir()] == ["run-2.csv"]


def test_an_export_remembers_the_bundle_that_was_given(walks, report, tmp_path):
    save_log(replace(excerpt(walks["safe"], slice(20)), checksum=""), tmp_path / "walk.csv")
    (out,) = report(tmp_path / "walk.csv", "--bundle=rabbit-wide", out=tmp_path / "a.csv").logs
    assert load_log(out).bundle == "rabbit-wide"


@pytest.mark.parametrize("name", ["run.pdf", "run.PNG", "run.json", "run.xlsx"])
def test_a_page_is_not_written_under_another_formats_name(files, report, tmp_path, name):
    result = report(files[0], "--force", out=tmp_path / name)
    assert result.code == 2 and "end the name in .html" in result.error
    assert main(["demo", "--out", str(tmp_path / name)]) == 2
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["run", "run.htm", "lean-0.3"])
def test_a_name_that_promises_nothing_else_is_a_page(files, report, tmp_path, name):
    assert report(files[0], out=tmp_path / name).page.startswith("<!doctype html>")

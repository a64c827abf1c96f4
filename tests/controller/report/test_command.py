import tracemalloc
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from rabbit_safe import save_bundle
from rabbit_safe.report.excerpt import excerpt
from rabbit_safe.report.sources import group_walks
from rabbit_safe.simulator import save_log
from rabbit_safe.simulator.log import SERIES, SERIES_TYPES


@pytest.fixture(scope="module")
def files(walks, tmp_path_factory):
    folder = tmp_path_factory.mktemp("logs")
    for label, log in walks.items():
        save_log(log, folder / f"back-{label}.csv")
    return sorted(folder.iterdir())


def test_residuals_are_plotted_only_if_they_are_known(walks, report, tmp_path):
    log = excerpt(walks["safe"], slice(100))
    assert "Residuals of the estimate: safe" in report(saved(log, tmp_path)).page
    assert "Residuals" not in report(saved(replace(log, innovations=np.empty(0)), tmp_path)).page


def saved(log, folder):
    save_log(log, folder / "walk.csv")
    return folder / "walk.csv"


def test_logs_of_one_reference_share_an_experiment_with_the_papers_figures(files, walks, report):
    result = report(*files)
    assert [(w["experiment"], w["label"]) for w in result.walks] == [
        ("back", "naive"),
        ("back", "safe"),
    ]
    assert result.walks[0]["fall"]["cause"] == walks["naive"].fall.cause
    assert result.warnings == [] and result.page.count('class="player"') == 1
    for title in ("Pitch tracking", "Input: safe", "Torques: naive", "The safe set at zero lean"):
        assert f"<h3>{title}</h3>" in result.page


def test_other_references_and_repeated_names_stay_apart(walks):
    safe = walks["safe"]
    other = replace(safe, reference=-safe.reference)
    runs = group_walks([("walk", safe), ("walk", other), ("walk", safe)])
    assert runs == {"walk": {"walk": safe, "walk (2)": safe}, "walk (2)": {"safe": other}}


def test_between_shows_a_part_and_leaves_out_a_later_fall(files, report):
    (walk,) = report(files[0], "--between", 0.1, 0.3).walks
    assert walk["duration"] == pytest.approx(0.2) and walk["fall"] is None


def test_an_svg_name_gives_stills_that_end_at_the_fall(files, report, tmp_path):
    picture = ElementTree.fromstring(report(*files, out=tmp_path / "stills.svg").page)
    naive, safe = (row.findall(".//*[@class='body']") for row in picture.findall("{*}g"))
    assert len(naive) < len(safe)
    assert naive[-1].get("stroke") != naive[0].get("stroke")


def test_a_log_of_another_bundle_gets_a_warning(walks, report, tmp_path):
    result = report(saved(replace(walks["naive"], bundle="rabbit", checksum="0" * 64), tmp_path))
    assert "another bundle" in result.error and "another bundle" in result.page


def test_the_logs_own_bundle_is_used_and_asked_for_when_gone(walks, bundle, report, tmp_path):
    weak = replace(bundle, limits=replace(bundle.limits, hip_torque=11.0), proof=None)
    log = replace(walks["naive"], bundle=str(tmp_path / "weak"), checksum=weak.checksum)
    path = saved(log, tmp_path)
    assert "--bundle" in report(path).error
    save_bundle(weak, tmp_path / "weak")
    assert weak.checksum[:12] in report(path).page


def test_a_shipped_bundle_stands_in_for_a_folder_that_is_gone(walks, report, tmp_path):
    log = replace(walks["naive"], bundle=str(tmp_path / "gone"))
    assert report(saved(log, tmp_path)).warnings == []


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("rows, value", [(1, None), (50, np.nan), (50, np.inf), (50, 1e300)])
def test_a_log_with_one_row_or_no_usable_numbers_gives_a_page(walks, report, tmp_path, rows, value):
    log = excerpt(walks["safe"], slice(rows))
    if value is not None:
        names = [name for name in SERIES[1:] if SERIES_TYPES[name] is float]
        log = replace(log, **{name: np.full_like(getattr(log, name), value) for name in names})
    result = report(saved(log, tmp_path))
    assert result.code == 0 and result.error == "" and "NaN" not in result.page


def test_bad_input_gets_one_message_and_changes_nothing(files, walks, report, tmp_path):
    before = files[0].read_bytes()
    (tmp_path / "cut.csv").write_bytes(before[: len(before) // 2])
    shuffled = saved(replace(walks["naive"], time=walks["naive"].time[::-1]), tmp_path)
    cases = [
        (report(tmp_path / "none.csv"), "none.csv: cannot be read"),
        (report(tmp_path / "cut.csv"), "cut short"),
        (report(shuffled), "sort the rows"),
        (report(files[0], out=files[0]), "would replace"),
        (report(files[0], "--force", out=files[0]), "would replace"),
        (report(files[0], out=files[1]), "is not a report"),
        (report("~nobody-of-this-name.csv"), "cannot be read"),
        (report(files[0], out=tmp_path), "name a file"),
        (report(files[0], "--between", 2, 1), "START must be below END"),
        (report(files[0], "--between", 50, 60), "nothing between 50 and 60"),
        (report(*[files[0]] * 33), "at most 32"),
    ]
    for result, cause in cases:
        assert result.code == 2 and cause in result.error
    assert files[0].read_bytes() == before and not (tmp_path / "report.html").exists()


@pytest.mark.parametrize("name", ["page.html", "stills.svg"])
def test_only_an_earlier_report_is_replaced_without_force(files, report, tmp_path, name):
    out = tmp_path / name
    out.write_text("my notes")
    assert "--force" in report(files[0], out=out).error and out.read_text() == "my notes"
    assert report(files[0], "--force", out=out).code == report(files[0], out=out).code == 0


@pytest.mark.parametrize("window", [(), ("--between", 10, 990)])
def test_drawing_a_million_ticks_takes_less_memory_than_the_log(walks, report, monkeypatch, window):
    rows = np.arange(1_000_000) % len(walks["safe"].time)
    series = {name: getattr(walks["safe"], name)[rows] for name in SERIES}
    log = replace(walks["safe"], **series | {"time": np.arange(len(rows)) / 1000})
    monkeypatch.setattr("rabbit_safe.report.sources.load_log", lambda _: log)
    tracemalloc.start()
    try:
        assert report("long.csv", *window).walks[0]["duration"] > 979
        assert tracemalloc.get_traced_memory()[1] < sum(x.nbytes for x in series.values())
    finally:
        tracemalloc.stop()

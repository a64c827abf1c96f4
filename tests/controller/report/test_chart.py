import re
from xml.etree import ElementTree

import numpy as np
import pytest

from rabbit_safe import InputError
from rabbit_safe.recording.thinning import thin
from rabbit_safe.report import Chart
from rabbit_safe.report.axis import Axis
from rabbit_safe.report.marks import CANVAS
from rabbit_safe.report.outline import outlines

SVG = "{http://www.w3.org/2000/svg}"


def unit_chart():
    return Chart("title", "x", "y", x_range=(0, 1), y_range=(0, 1))


def drawn(chart):
    """Read the first mark of a unit chart back from its SVG, as pieces in data coordinates."""
    canvas = ElementTree.fromstring(chart.svg()).find(f".//{SVG}svg[@viewBox]")
    path, size = canvas.find(f"{SVG}path"), np.array(canvas.get("viewBox").split()[2:], float)
    pieces = []
    for text in path.get("d").split("M")[1:]:
        points = np.array(re.findall(r"-?\d+", text), float).reshape(-1, 2).cumsum(axis=0) / size
        pieces.append(np.column_stack([points[:, 0], 1 - points[:, 1]]))
    return pieces


def area(loop):
    x, y = loop.T
    return (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def test_a_line_is_drawn_where_its_data_is():
    (piece,) = drawn(unit_chart().line([0, 0.25, 1], [0.1, 0.9, 0.5]))
    np.testing.assert_allclose(piece, [[0, 0.1], [0.25, 0.9], [1, 0.5]], atol=1 / CANVAS)


def test_a_million_samples_stay_small_and_keep_single_sample_peaks_and_gaps():
    x, y = np.linspace(0, 1, 1_000_003), np.full(1_000_003, 0.5)
    y[123_457], y[765_431], y[500_001] = 0.9, 0.2, np.nan
    chart = unit_chart().line(x, y)
    before, after = drawn(chart)
    assert len(chart.svg()) < 20_000
    np.testing.assert_allclose(before[before[:, 1].argmax()], [0.123457, 0.9], atol=1 / CANVAS)
    np.testing.assert_allclose(after[after[:, 1].argmin()], [0.765431, 0.2], atol=1 / CANVAS)


@pytest.mark.parametrize("count", [0, 1, 2100, 2101, 2801, 99_991])
def test_thinning_keeps_the_ends_and_the_extremes(count):
    values = np.random.default_rng(count).normal(size=count)
    kept = thin(values)
    assert len(kept) <= 2103 and (np.diff(kept) > 0).all()
    assert set(kept) >= ({0, count - 1, values.argmin(), values.argmax()} if count else set())


def test_a_band_vanishes_where_it_is_empty():
    x = np.linspace(0, 1, 11)
    left, right = drawn(unit_chart().band(x, 0.4, np.where(abs(x - 0.5) < 0.15, 0.3, 0.6)))
    assert (left[:, 0].max(), right[:, 0].min()) == pytest.approx((0.3, 0.7))
    assert abs(area(left)) == pytest.approx(0.3 * 0.2)


def test_a_ring_has_the_area_of_a_ring():
    xs, ys = np.linspace(-2, 2, 81), np.linspace(-3, 3, 97)
    radius = np.hypot(xs[:, None], ys)
    loops = outlines(xs, ys, 0.5 - abs(radius - 1))
    assert sorted(abs(area(loop)) for loop in loops) == pytest.approx(
        [np.pi * 0.5**2, np.pi * 1.5**2], rel=0.005
    )


def test_a_region_closes_along_the_border_of_its_grid():
    xs = ys = np.linspace(0, 1, 5)
    (loop,) = outlines(xs, ys, xs[:, None] - 0.3 + 0 * ys)
    assert abs(area(loop)) == pytest.approx(0.7)


def test_a_random_boolean_region_holds_exactly_its_true_nodes():
    inside = np.pad(np.random.default_rng(0).random((12, 9)) < 0.5, 1)
    loops = outlines(np.arange(14), np.arange(11), inside)
    for (i, j), wanted in np.ndenumerate(inside[1:-1, 1:-1]):
        angles = [np.angle((loop - (i + 1, j + 1)) @ (1, 1j)) for loop in loops]
        turns = sum(np.diff(np.unwrap([*a, a[0]])).sum() for a in angles) / (2 * np.pi)
        assert round(turns) % 2 == wanted


@pytest.mark.parametrize(
    "y", [[], [np.nan, np.nan], [3.0, 3.0], [0.0, 0.0], [1e308, -1e308], [np.inf, 1.0], [1e-300, 0]]
)
def test_awkward_data_still_gives_a_valid_picture(y):
    x = np.arange(len(y))
    text = Chart("title", "x", "y").line(x, y, markers=True).band(x, y, y).points(x, y).svg()
    assert ElementTree.fromstring(text).tag == f"{SVG}svg"
    assert not re.search(r"\b(nan|inf)\b", text)


def test_ticks_are_round_and_inside_the_range():
    labels = [label for _, label in Axis(-0.23, 0.41).ticks()]
    minus = "\N{MINUS SIGN}"
    assert labels == [f"{minus}0.2", f"{minus}0.1", "0", "0.1", "0.2", "0.3", "0.4"]


def test_labels_stay_text():
    label = '<b>"R&D"</b>'
    root = ElementTree.fromstring(Chart(label, label, label).line([0, 1], [0, 1], label).svg())
    assert [text.text for text in root.iter(f"{SVG}text")].count(label) == 4


def test_mistakes_are_named():
    with pytest.raises(InputError, match="choose from blue"):
        unit_chart().line([0], [0], colour="mauve")
    with pytest.raises(InputError, match=r"lengths \[2, 3\]"):
        unit_chart().line([0, 1], [0, 1, 2])
    with pytest.raises(InputError, match="shape"):
        unit_chart().region([0, 1], [0, 1, 2], np.ones((3, 2)))

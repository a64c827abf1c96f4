"""A small chart in SVG, so that reports need no plotting library.

The marks stretch with the page while text and line widths keep their size, so one chart reads
well on a phone and on a desktop.
"""

import textwrap
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from rabbit_safe.model.arrays import Array
from rabbit_safe.recording.thinning import stretches, thin
from rabbit_safe.report.axis import Axis
from rabbit_safe.report.marks import CANVAS, COLOURS, UNITS_PER_PIXEL, Mark
from rabbit_safe.report.markup import Markup, element
from rabbit_safe.report.outline import outlines
from rabbit_safe.support.errors import InputError

_AUTOMATIC = list(COLOURS)[:7]
_TICK_ROOM = 18  # Pixels of height for each label.
_LETTER = 6.5  # Pixels of width, on average.
_EVERYWHERE = np.array([-np.inf, np.inf])


class Chart:
    """One pair of axes. Each drawing method returns the chart, and later marks lie on top.

    Colours are the names in `marks.COLOURS`; by default each label gets its own. A mark without
    a label stays out of the legend. A range that is not given is fitted to the data.
    """

    def __init__(
        self,
        title: str,
        x_label: str,
        y_label: str,
        *,
        x_range: tuple[float, float] | None = None,
        y_range: tuple[float, float] | None = None,
        height: int = 200,
        caption: str = "",
    ) -> None:
        for limits in (x_range, y_range):
            if limits is not None and not -np.inf < limits[0] < limits[1] < np.inf:
                raise InputError(f"{title}: an axis has the range {limits}; it must rise")
        self.title, self.x_label, self.y_label, self.caption = title, x_label, y_label, caption
        self._x_range, self._y_range, self._height = x_range, y_range, height
        self._marks: list[Mark] = []

    def line(
        self,
        x: ArrayLike,
        y: ArrayLike,
        label: str = "",
        *,
        colour: str | None = None,
        dashed: bool = False,
        markers: bool = False,
        width: float = 1.6,
    ) -> "Chart":
        """Draw a curve, broken where a value is not finite. A long one is thinned; peaks stay."""
        data = self._columns(x, y)
        data = data[thin(np.where(np.isfinite(data[:, 0]), data[:, 1], np.nan))]
        pieces = [data[run] for run in stretches(np.isfinite(data[:, 0]) & np.isfinite(data[:, 1]))]
        colour = self._colour(colour, label)
        self._marks.append(Mark("line", pieces, label, colour, dashed, width))
        if markers:
            self._marks.append(Mark("points", pieces, "", colour, width=7))
        return self

    def points(
        self, x: ArrayLike, y: ArrayLike, label: str = "", *, colour: str | None = None
    ) -> "Chart":
        """Draw dots."""
        data = self._columns(x, y)
        pieces = [data[np.isfinite(data).all(axis=1)]]
        self._marks.append(Mark("points", pieces, label, self._colour(colour, label), width=8))
        return self

    def level(self, y: float, label: str = "", *, colour: str = "red") -> "Chart":
        """Draw a dashed horizontal line across the chart, such as a limit."""
        pieces = [self._columns(_EVERYWHERE, y)]
        self._marks.append(Mark("line", pieces, label, colour, dashed=True, width=1.2))
        return self

    def moment(self, x: float, label: str = "", *, colour: str = "red") -> "Chart":
        """Draw a dashed vertical line across the chart, such as the time of a fall."""
        pieces = [self._columns(x, _EVERYWHERE)]
        self._marks.append(Mark("line", pieces, label, colour, dashed=True, width=1.2))
        return self

    def band(
        self,
        x: ArrayLike,
        low: ArrayLike,
        high: ArrayLike,
        label: str = "",
        *,
        colour: str = "grey",
    ) -> "Chart":
        """Fill between two curves. The band vanishes where `low > high` or a value is NaN."""
        data = self._columns(x, low, high)
        data[~(data[:, 1] <= data[:, 2]) | ~np.isfinite(data[:, 0])] = np.nan
        bounded = np.clip(data, -1e100, 1e100)
        data = data[np.union1d(thin(bounded[:, 1]), thin(bounded[:, 2]))]
        pieces = [
            np.vstack([data[run, :2], data[run, ::2][::-1]])
            for run in stretches(np.isfinite(data[:, 0]))
        ]
        self._marks.append(Mark("area", pieces, label, colour, width=0))
        return self

    def region(
        self,
        xs: ArrayLike,
        ys: ArrayLike,
        values: ArrayLike,
        label: str = "",
        *,
        colour: str | None = None,
    ) -> "Chart":
        """Fill where `values[i, j]`, given at `(xs[i], ys[j])`, is true or at least zero."""
        pieces = outlines(xs, ys, values)
        self._marks.append(Mark("area", pieces, label, self._colour(colour, label), width=1))
        return self

    def figure(self) -> Markup:
        """Return the chart as a piece of a page."""
        return Lanes([self]).figure()

    def svg(self, width: int = 640) -> str:
        """Return the chart as the text of an SVG file of its own."""
        return Lanes([self]).svg(width)

    def _columns(self, *series: ArrayLike) -> Array:
        arrays = [np.asarray(values, dtype=float).ravel() for values in series]
        try:
            return np.column_stack(np.broadcast_arrays(*arrays))
        except ValueError:
            lengths = [len(array) for array in arrays]
            raise InputError(
                f"{self.title}: series of lengths {lengths}; they must agree"
            ) from None

    def _colour(self, wanted: str | None, label: str) -> str:
        used = [mark.colour for mark in self._marks]
        same = [mark.colour for mark in self._marks if label and mark.label == label]
        return wanted or next(iter(same), min(_AUTOMATIC, key=used.count))

    def _legend(self) -> list[Mark]:
        return list({mark.label: mark for mark in self._marks if mark.label}.values())

    def _axes(self) -> tuple[Axis, Axis]:
        pieces = [piece for mark in self._marks for piece in mark.pieces]
        room = 0.04 * any(mark.kind == "points" for mark in self._marks)
        x, y = self._x_range, self._y_range
        return (
            Axis(*x) if x else Axis.around((piece[:, 0] for piece in pieces), room),
            Axis(*y) if y else Axis.around((piece[:, 1] for piece in pieces), 0.06),
        )

    def _plot(self, x_labels: bool, width: int | None = None, **placement: object) -> Markup:
        """Return the plot area. Ticks and labels hang outside it, in its parent's padding.

        Without a `width` it stretches, by means that browsers have and many editors lack.
        """
        size = (UNITS_PER_PIXEL * width, UNITS_PER_PIXEL * self._height) if width else None
        x_axis, y_axis = self._axes()
        grid, labels = [], []
        for value, text in x_axis.ticks():
            at = f"{100 * x_axis.share(value):.2f}%"
            grid.append(element("line", x1=at, x2=at, y2="100%"))
            labels.append(element("text", text, x=at, y="100%", dy=16))
        labels.append(element("text", self.x_label, x="50%", y="100%", dy=34))
        labels = labels if x_labels else []
        for value, text in y_axis.ticks(min(max(self._height // _TICK_ROOM, 2), 7)):
            at = f"{100 - 100 * y_axis.share(value):.2f}%"
            grid.append(element("line", y1=at, y2=at, x2="100%"))
            labels.append(element("text", text, x=-6, y=at, dy=4, text_anchor="end"))
        turned = f"translate(-44 {self._height / 2}) rotate(-90)"
        labels.append(element("text", self.y_label, transform=turned))
        grid.append(element("rect", width="100%", height="100%", fill="none", stroke_opacity=0.3))
        return element(
            "svg",
            element("g", *grid, stroke="currentColor", stroke_opacity=0.09),
            element(
                "svg",
                *(mark.draw(x_axis, y_axis, size) for mark in self._marks),
                viewBox="0 0 {} {}".format(*(size or (CANVAS, CANVAS))),
                preserveAspectRatio="none",
            ),
            element("g", *labels, font_size=12, text_anchor="middle", fill="currentColor"),
            width=width or "100%",
            height=self._height,
            overflow="visible",
            role="img",
            aria_label=f"{self.title}: {self.y_label} against {self.x_label}",
            data_from=float(x_axis.low),
            data_to=float(x_axis.high),
            **placement,
        )


class Lanes:
    """Charts of one x range as one figure. The last gives its title, legend and x axis."""

    def __init__(self, charts: Sequence[Chart]) -> None:
        self._charts, self._last = charts, charts[-1]
        self.title = self._last.title

    def figure(self) -> Markup:
        """Return the charts as a piece of a page."""
        last = self._last
        keys = [
            element("li", element("svg", mark.swatch(), width=22, height=12), mark.label)
            for mark in last._legend()
        ]
        return element(
            "figure",
            element("h3", last.title),
            element("ul", *keys, class_="legend"),
            element("div", *(chart._plot(chart is last) for chart in self._charts), class_="plot"),
            *([element("figcaption", last.caption)] if last.caption else []),
            class_="chart",
        )

    def svg(self, width: int = 640) -> str:
        """Return the charts as the text of an SVG file of its own."""
        parts = [element("text", self.title, x=12, y=22, font_size=15, font_weight=600)]
        x, y = 12, 34
        for mark in self._last._legend():
            length = 42 + round(_LETTER * len(mark.label))
            if x > 12 and x + length > width:
                x, y = 12, y + 18
            key = (mark.swatch(), element("text", mark.label, x=27, y=10))
            parts.append(element("g", *key, transform=f"translate({x} {y})"))
            x += length
        y += 24
        for chart in self._charts:
            parts.append(chart._plot(chart is self._last, width - 80, x=60, y=y))
            y += chart._height + 10
        y += 28
        for line in textwrap.wrap(self._last.caption, max(round((width - 24) / _LETTER), 1)):
            y += 16
            parts.append(element("text", line, x=12, y=y))
        return element(
            "svg",
            element("rect", width="100%", height="100%", fill="white"),
            *parts,
            xmlns="http://www.w3.org/2000/svg",
            viewBox=f"0 0 {width} {y + 8}",
            width=width,
            height=y + 8,
            color="#1d2430",
            fill="#1d2430",
            font_family="system-ui, sans-serif",
            font_size=12,
        )

"""What a chart can hold: lines, points, bands and regions, each drawn as one SVG path."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from rabbit_safe.model.arrays import Array
from rabbit_safe.report.axis import Axis
from rabbit_safe.report.markup import Markup, element
from rabbit_safe.support.errors import InputError

COLOURS = {
    "blue": "#2a7ad4",
    "orange": "#e8790f",
    "purple": "#9a62d6",
    "teal": "#12a0a8",
    "pink": "#d8559b",
    "green": "#2f9e5b",
    "red": "#dc4444",
    "grey": "#8a93a0",
    "black": "currentColor",  # The text's colour, so it turns light on a dark page.
}

CANVAS = 4000
"""The plot area's width and height in path units. It is stretched to fit the page."""

UNITS_PER_PIXEL = 10
"""Path units in a file of its own, where nothing is stretched."""


@dataclass(frozen=True, eq=False)
class Mark:
    """One entry of a chart. `pieces` are (N, 2) arrays of finite data coordinates."""

    kind: Literal["line", "points", "area"]
    pieces: list[Array]
    label: str
    colour: str
    dashed: bool = False
    width: float = 1.6

    def __post_init__(self) -> None:
        if self.colour not in COLOURS:
            raise InputError(f"the colour is {self.colour!r}; choose from {', '.join(COLOURS)}")

    def draw(self, x_axis: Axis, y_axis: Axis, size: tuple[int, int] | None = None) -> Markup:
        """Return the path on the stretching canvas, or on one of a fixed `size` in path units."""
        commands = []
        for piece in self.pieces:
            shares = np.column_stack([x_axis.share(piece[:, 0]), 1 - y_axis.share(piece[:, 1])])
            points = np.rint(shares * (size or CANVAS)).astype(int)
            if self.kind == "points":
                commands += [f"M{x} {y}h0" for x, y in points.tolist()]
                continue
            steps = np.diff(points, axis=0)
            moves = " ".join(map(str, steps[steps.any(axis=1)].ravel().tolist())) or "0 0"
            commands.append(f"M{points[0, 0]} {points[0, 1]}l{moves}{'z' * (self.kind == 'area')}")
        return self._path("".join(commands).replace(" -", "-"), UNITS_PER_PIXEL if size else None)

    def swatch(self) -> Markup:
        """Return the legend's sample, in a box of 22 by 12 pixels."""
        shapes = {"line": "M1 6h20", "points": "M11 6h0", "area": "M1 1h20v10h-20z"}
        return self._path(shapes[self.kind], 1)

    def _path(self, commands: str, unit: int | None) -> Markup:
        """`unit` is the length of a pixel. Without it, the browser keeps the line's width."""
        pixel = unit or 1
        colour, area = COLOURS[self.colour], self.kind == "area"
        return element(
            "path",
            d=commands,
            fill=colour if area else "none",
            fill_opacity=0.25 if area else None,
            fill_rule="evenodd" if area else None,
            stroke=colour,
            stroke_width=f"{pixel * self.width:g}",
            stroke_dasharray=f"{5 * pixel} {4 * pixel}" if self.dashed else None,
            stroke_linecap="butt" if self.dashed else "round",
            stroke_linejoin="round",
            vector_effect=None if unit else "non-scaling-stroke",
        )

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

    def draw(self, x_axis: Axis, y_axis: Axis) -> Markup:
        """Return the path on the canvas."""
        commands = []
        for piece in self.pieces:
            shares = np.column_stack([x_axis.share(piece[:, 0]), 1 - y_axis.share(piece[:, 1])])
            points = np.rint(CANVAS * shares).astype(int)
            if self.kind == "points":
                commands += [f"M{x} {y}h0" for x, y in points.tolist()]
                continue
            steps = np.diff(points, axis=0)
            moves = " ".join(map(str, steps[steps.any(axis=1)].ravel().tolist())) or "0 0"
            commands.append(f"M{points[0, 0]} {points[0, 1]}l{moves}{'z' * (self.kind == 'area')}")
        return self._path("".join(commands).replace(" -", "-"))

    def swatch(self) -> Markup:
        """Return the legend's sample, in a box of 22 by 12 pixels."""
        shapes = {"line": "M1 6h20", "points": "M11 6h0", "area": "M1 1h20v10h-20z"}
        return self._path(shapes[self.kind])

    def _path(self, commands: str) -> Markup:
        colour, area = COLOURS[self.colour], self.kind == "area"
        return element(
            "path",
            d=commands,
            fill=colour if area else "none",
            fill_opacity=0.25 if area else None,
            fill_rule="evenodd" if area else None,
            stroke=colour,
            stroke_width=self.width,
            stroke_dasharray="5 4" if self.dashed else None,
            stroke_linecap="butt" if self.dashed else "round",
            stroke_linejoin="round",
            vector_effect="non-scaling-stroke",
        )

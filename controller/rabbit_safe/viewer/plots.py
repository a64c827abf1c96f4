"""Scrolling plots of the last few seconds."""

from collections import deque
from typing import TYPE_CHECKING, Any

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.report.marks import COLOURS
from rabbit_safe.viewer.messages import Sample

if TYPE_CHECKING:
    from viser import GuiApi

WINDOW = 5.0
"""Seconds in view."""

_MOST_ROWS = 1000
_AXIS: Any = {"font": "11px sans-serif", "gap": 2, "ticks": {"size": 3, "width": 1}}


class Plots:
    """Lean, margin, blend and torque against the seconds before now."""

    def __init__(self, gui: "GuiApi", bundle: Bundle) -> None:
        self._gui = gui
        self._rows: deque[tuple[float, ...]] = deque()
        self._limits = bundle.limits.torque
        self._plots = [
            self._add("Lean (rad)", (-1.6, 1.6), {"requested": "grey", "lean": "blue"}),
            self._add("Margin and blend", (-0.3, 1.2), {"margin": "green", "blend": "orange"}),
            self._add("Largest torque (% of limit)", (0, 110), {"hips": "purple", "knees": "teal"}),
        ]

    def add(self, sample: Sample) -> None:
        """Keep a sample, unless it follows too closely on the last."""
        rows = self._rows
        if rows and sample.time < rows[-1][0]:
            rows.clear()
        if rows and sample.time - rows[-1][0] < WINDOW / _MOST_ROWS:
            return
        figures = (sample.time, sample.reference, sample.alpha, sample.margin, sample.blend)
        by_leg = (100 * np.abs(sample.torque) / self._limits).reshape(2, 2)
        rows.append((*figures, *by_leg.max(axis=0).tolist()))
        while rows[0][0] < sample.time - WINDOW:
            rows.popleft()

    def draw(self) -> None:
        """Send what is in view to the browsers."""
        if not self._rows:
            return
        time, *series = np.array(self._rows).T.copy()
        for plot, part in zip(self._plots, (series[:2], series[2:4], series[4:]), strict=True):
            plot.data = (time - time[-1], *(np.clip(values, -1e4, 1e4) for values in part))

    def _add(self, title: str, y_range: tuple[float, float], colours: dict[str, str]) -> Any:
        lines: list[Any] = [
            {"label": name, "stroke": COLOURS[colour], "width": 1.5, "points": {"show": False}}
            for name, colour in colours.items()
        ]
        return self._gui.add_uplot(
            data=(np.array([-WINDOW, 0.0]), *(np.full(2, np.nan) for _ in lines)),
            series=({"label": "s"}, *lines),
            title=title,
            scales={"x": {"time": False}, "y": {"range": y_range}},
            axes=({**_AXIS, "size": 20}, {**_AXIS, "size": 32, "space": 16}),
            legend={"live": False},
            cursor={"show": False},
            height=105,
            padding=(4, 12, 0, 0),
        )

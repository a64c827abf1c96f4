"""The widgets that drive the robot, and the lines that say how it is doing."""

import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from rabbit_safe.control import modes
from rabbit_safe.report.marks import COLOURS
from rabbit_safe.report.markup import element
from rabbit_safe.viewer.messages import Controls, Sample

if TYPE_CHECKING:
    from viser import GuiApi

MAX_PITCH = 1.5
MAX_PUSH = 20.0

_LARGE_LEAN = 0.3  # rad
_SETTLING = 2.0  # Seconds for which a widget stays where the user put it, until the robot agrees.

_SMALL_PRINT = "padding:0 0.9em 0.6em;font-size:0.85em;opacity:0.7"

_MODES = {
    modes.FOLLOWING: ("green", "nothing is blended in"),
    modes.GUARDING: ("blue", "the safe input is blended in"),
    modes.RECOVERING: ("orange", "outside the set, or off the manifold"),
    modes.STANDING: ("green", "on both feet"),
    modes.STARTING: ("purple", "on its way into the set"),
    modes.STOPPING: ("purple", "slowing down to a last step"),
}


class Panel:
    """The status, the lean's slider, the safety switch, and the buttons."""

    def __init__(
        self, gui: "GuiApi", controls: Controls, safety: bool, lean_range: tuple[float, float]
    ) -> None:
        self._status = gui.add_html(_status("Waiting for the robot", "grey", ""))
        self._controls = controls
        self._slider: Any = None
        self._switch: Any = None
        self._touched = -math.inf
        if set_reference := controls.set_reference:
            ends = [(x, f"{x:g}") for x in (-MAX_PITCH, MAX_PITCH)]
            marks = (*ends, *((x, "") for x in lean_range))
            self._slider = gui.add_slider(
                "Lean (rad)", -MAX_PITCH, MAX_PITCH, 0.01, 0.0, marks=marks
            )
            self._slider.on_update(self._handler(lambda x: set_reference(_within(x, MAX_PITCH))))
            held = "It can hold {:+.2f} to {:+.2f} rad, between the marks.".format(*lean_range)
            gui.add_html(str(element("div", held, id="range", style=_SMALL_PRINT)))
        if set_walk := controls.set_walk:
            orders = gui.add_button_group("Legs", ["Stop", "Walk"])
            orders.on_click(self._handler(lambda name: set_walk(name == "Walk")))
        if set_safety := controls.set_safety:
            self._switch = gui.add_checkbox("Safety", safety)
            self._switch.on_update(self._handler(lambda on: set_safety(bool(on))))
        if push := controls.push:
            size = gui.add_slider("Impulse (N s)", 0.0, MAX_PUSH, 0.5, 2.0)
            signs = {"Push back": -1.0, "Push forward": 1.0}
            buttons = gui.add_button_group("At the hip", list(signs))
            buttons.on_click(
                self._handler(lambda name: push(signs[name] * _within(size.value, MAX_PUSH)))
            )
        if reset := controls.reset:
            gui.add_button("Reset").on_click(self._handler(lambda _: reset()))
        self._hint = gui.add_html("")

    def draw(self, sample: Sample, silent: bool) -> None:
        """Show the sample, and move the widgets to what others may have commanded."""
        figures = (
            ("lean", sample.alpha),
            ("requested", sample.reference),
            ("cut to", sample.cut_to),
        )
        detail = ", ".join(f"{name} {x:+.2f} rad" for name, x in figures if math.isfinite(x))
        if sample.fall:
            self._status.content = _status("Fell", "red", sample.fall)
        elif silent:
            self._status.content = _status("No news from the robot", "grey", detail)
        else:
            colour, meaning = _MODES.get(sample.mode, ("orange", ""))
            headline = sample.mode.capitalize() or "Walking"
            self._status.content = _status(headline, colour, detail, meaning)
        style = "padding:0.3em 0.9em 0.6em;min-height:4em;font-size:0.85em"
        self._hint.content = str(
            element("div", hint(sample, self._controls), id="hint", style=style)
        )
        # While the robot lies still, the last sample knows less than the widgets do.
        if sample.fall or silent or time.monotonic() - self._touched < _SETTLING:
            return
        if self._switch is not None and sample.safety is not None:
            self._switch.value = sample.safety
        if self._slider is not None and math.isfinite(sample.reference):
            self._slider.value = round(_within(sample.reference, MAX_PITCH), 2)

    def _handler(self, action: Callable[[Any], object]) -> Any:
        # viser runs coroutines in order; plain functions would race on its thread pool.
        async def handle(event: Any) -> None:
            if event.client_id is not None:  # Else `draw` moved the widget.
                self._touched = time.monotonic()
                action(event.target.value)

        return handle


def hint(sample: Sample, controls: Controls) -> str:
    """Return what to try next, with the widgets that there are."""
    if sample.fall:
        first = "Switch Safety on, then press" if sample.safety is False else "Press"
        return f"{first} Reset to start again." if controls.reset else ""
    if sample.mode == modes.STANDING:
        return "Press Walk to set off." if controls.set_walk else ""
    if not controls.set_reference:
        return ""
    if sample.safety is False:
        return "Safety is off, so a large lean makes the robot fall."
    if not abs(sample.reference) > _LARGE_LEAN:
        return "Try dragging Lean to either end. The robot settles on the nearest mark."
    return "Now try the same lean with Safety off." if controls.set_safety else ""


def _within(value: float, limit: float) -> float:
    """The box beside a slider takes whatever is typed into it."""
    return 0.0 if math.isnan(value) else min(max(float(value), -limit), limit)


def _status(headline: str, colour: str, detail: str, meaning: str = "") -> str:
    markup = element(
        "div",
        element("b", headline, style=f"color:{COLOURS[colour]}"),
        element("span", f" {meaning}", style="font-size:0.85em;opacity:0.7"),
        element("div", detail, style="font-size:0.85em;font-variant-numeric:tabular-nums"),
        id="status",
        style="padding:0 0.75em 0.5em;min-height:3.4em",
    )
    return str(markup)  # viser cannot send a subclass of str.

"""The widgets that drive the robot, and the lines that say how it is doing."""

import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from rabbit_safe.control import modes
from rabbit_safe.report.marks import COLOURS
from rabbit_safe.report.markup import element
from rabbit_safe.viewer.messages import Controls, Sample
from rabbit_safe.viewer.wording import (
    UNPROVED,
    Leans,
    granted,
    held_range,
    hint,
    push_note,
    signed,
    told_to_walk,
)

if TYPE_CHECKING:
    from viser import GuiApi

MAX_PITCH = 1.5
MAX_PUSH = 50.0

_SETTLING = 2.0  # Seconds for which a widget stays where the user put it, until the robot agrees.

_NOTE = "padding:0 0.9em 0.6em;font-size:0.85em"

_MODES = {
    modes.FOLLOWING: ("green", "the granted lean"),
    modes.GUARDING: ("blue", "against a fall"),
    modes.RECOVERING: ("orange", "with no guarantee"),
    modes.STEPPING: ("orange", "tested, not proved: no guarantee"),
    modes.STANDING: ("green", "on both feet"),
    modes.STARTING: ("purple", "on its way into the gait"),
    modes.STOPPING: ("purple", "slowing down to a last step"),
}


class Panel:
    """The status, the sliders of lean and speed, the safety switch, and the buttons."""

    def __init__(
        self,
        gui: "GuiApi",
        controls: Controls,
        safety: bool,
        leans: Leans,
        speed_range: tuple[float, float] = (0.0, 0.0),
    ) -> None:
        self._status = gui.add_html(_status("Waiting for the robot", "grey", ""))
        self._controls, self._leans = controls, leans
        self._sliders: dict[str, Any] = {}
        self._switch: Any = None
        self._orders: Any = None
        self._sample: Sample | None = None
        self._touched, self._pushes = -math.inf, 0
        if set_reference := controls.set_reference:
            self._add_sliders(gui, set_reference)
        if set_speed := controls.set_speed:
            self._add_speed(gui, set_speed, speed_range)
        if set_walk := controls.set_walk:
            self._orders = gui.add_button_group("Legs", ["Stop", "Walk"])
            self._orders.on_click(self._handler(lambda name: set_walk(name == "Walk")))
        if set_safety := controls.set_safety:
            self._switch = gui.add_checkbox("Safety", safety)
            self._switch.on_update(self._handler(lambda on: set_safety(bool(on))))
        if push := controls.push:
            self._add_push(gui, push)
        if reset := controls.reset:
            gui.add_button("Reset").on_click(self._handler(lambda _: reset()))
        self._hint = gui.add_html("")

    def draw(self, sample: Sample, silent: bool) -> None:
        """Show the sample, and move the widgets to what others may have commanded."""
        if self._pushes and self._sample and sample.time < self._sample.time:
            self._pushes, self._pushed.content = 0, _note("pushed", "")
        self._sample = sample
        self._draw_status(sample, silent)
        self._hint.content = _note("hint", hint(sample, self._controls, self._leans.walking), 2)
        if self._orders is not None and not sample.fall:
            self._orders.label = f"{'Walk' if told_to_walk(sample) else 'Stop'} is in force"
        if self._sliders:
            self._range.content = _note("range", held_range(sample.mode, self._leans), 2)
            for doing, slider in self._sliders.items():
                slider.visible = doing == self._leans.now(sample.mode)[0]
        # While the robot lies still, the last sample knows less than the widgets do.
        if sample.fall or silent or time.monotonic() - self._touched < _SETTLING:
            return
        if self._switch is not None and sample.safety is not None:
            self._switch.value = sample.safety
        if math.isfinite(sample.reference):
            for slider in self._sliders.values():
                slider.value = round(_within(sample.reference, MAX_PITCH), 2)

    def _draw_status(self, sample: Sample, silent: bool) -> None:
        figures = (("lean", sample.alpha), ("requested", sample.reference))
        detail = ", ".join(f"{name} {signed(x)} rad" for name, x in figures if math.isfinite(x))
        if math.isfinite(sample.speed):
            detail += f", speed {signed(sample.speed)} m/s"
        if sample.fall:
            self._status.content = _status("Fell", "red", sample.fall)
        elif silent:
            self._status.content = _status("No news from the robot", "grey", detail)
        else:
            colour, meaning = _MODES.get(sample.mode, ("orange", ""))
            headline = sample.mode.capitalize() or "Walking"
            answer = granted(sample, self._leans)
            self._status.content = _status(headline, colour, detail, meaning, answer)

    def _add_sliders(self, gui: "GuiApi", set_reference: Callable[[float], object]) -> None:
        """A slider's marks cannot be moved, so each range of leans has a slider of its own."""

        def request(value: float) -> None:
            lean = _within(value, MAX_PITCH)
            set_reference(lean)
            for slider in self._sliders.values():
                if not slider.visible:
                    slider.value = lean

        ends = [(x, f"{x:g}") for x in (-MAX_PITCH, MAX_PITCH)]
        for doing, held in self._leans._asdict().items():
            marks, shown = (*ends, *((x, "") for x in held)), doing == "walking"
            self._sliders[doing] = gui.add_slider(
                "Lean (rad)", -MAX_PITCH, MAX_PITCH, 0.01, 0.0, marks=marks, visible=shown
            )
            self._sliders[doing].on_update(self._handler(request))
        self._range = gui.add_html(_note("range", held_range("", self._leans), 2))

    def _add_speed(
        self, gui: "GuiApi", set_speed: Callable[[float | None], object], ends: tuple[float, float]
    ) -> None:
        """Moving the slider chooses a speed, and clearing the box returns to the proved gait."""
        box: Any = gui.add_checkbox("Choose the speed", False, hint=UNPROVED)
        slider = gui.add_slider("Speed (m/s)", *ends, 0.01, 0.0)

        def choose(chosen: bool) -> None:
            box.value = chosen
            set_speed(_within(slider.value, max(map(abs, ends))) if chosen else None)

        box.on_update(self._handler(choose))
        slider.on_update(self._handler(lambda _: choose(True)))

    def _add_push(self, gui: "GuiApi", push: Callable[[float], object]) -> None:
        size = gui.add_slider("Impulse (N s)", 0.0, MAX_PUSH, 0.5, 2.0)
        signs = {"Push back": -1.0, "Push forward": 1.0}

        def strike(name: str) -> None:
            impulse = signs[name] * _within(size.value, MAX_PUSH)
            push(impulse)
            self._pushes += 1
            self._pushed.content = _note("pushed", push_note(impulse, self._pushes, self._sample))

        gui.add_button_group("At the hip", list(signs)).on_click(self._handler(strike))
        self._pushed = gui.add_html(_note("pushed", ""))

    def _handler(self, action: Callable[[Any], object]) -> Any:
        # viser runs coroutines in order; plain functions would race on its thread pool.
        async def handle(event: Any) -> None:
            if event.client_id is not None:  # Else `draw` moved the widget.
                self._touched = time.monotonic()
                action(event.target.value)

        return handle


def _within(value: float, limit: float) -> float:
    """The box beside a slider takes whatever is typed into it."""
    return 0.0 if math.isnan(value) else min(max(float(value), -limit), limit)


def _note(name: str, text: str, lines: int = 1) -> str:
    """Room is kept for the text, so that the widgets below do not move under the pointer."""
    return str(element("div", text, id=name, style=f"{_NOTE};min-height:calc({lines}lh + 0.6em)"))


def _status(headline: str, colour: str, detail: str, meaning: str = "", answer: str = "") -> str:
    markup = element(
        "div",
        element("b", headline, style=f"color:{COLOURS[colour]}"),
        element("span", f" {meaning}", style="font-size:0.85em;opacity:0.7"),
        element("div", detail, style="font-size:0.85em;font-variant-numeric:tabular-nums"),
        element("div", answer, style="font-size:0.85em;font-weight:600"),
        id="status",
        style="padding:0 0.75em 0.5em;min-height:7.4em",
    )
    return str(markup)  # viser cannot send a subclass of str.

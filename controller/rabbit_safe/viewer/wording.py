"""What the live view says about a sample, in plain sentences."""

import math
from typing import NamedTuple

from rabbit_safe.bundle import Bundle
from rabbit_safe.control import modes
from rabbit_safe.control.stepping.wishes import LEAN
from rabbit_safe.viewer.messages import Controls, Sample

FELLING_LEAN = 1.0
"""rad. From here on, each shipped bundle falls without safety. Smaller leans may be survived."""

UNPROVED = "A chosen speed is tested, not proved. Clear “Choose the speed” for the proved gait."

_SHOWN = 0.005  # rad; a smaller difference does not show in two decimals.


class Leans(NamedTuple):
    """The leans that can be held, back and forward, in rad."""

    walking: tuple[float, float]
    standing: tuple[float, float]
    stepping: tuple[float, float] = (-LEAN, LEAN)

    @classmethod
    def of(cls, bundle: Bundle) -> "Leans":
        """Return a bundle's. One that cannot stand has its walking range for both."""
        back, forward = bundle.plans.lean_range if bundle.plans else bundle.lean_range
        return cls(bundle.lean_range, (float(back), float(forward)))

    def now(self, mode: str) -> tuple[str, tuple[float, float]]:
        """Return what the robot does in this mode, and the range that goes with that."""
        doing = mode if mode in (modes.STANDING, modes.STEPPING) else "walking"
        return doing, getattr(self, doing)


def signed(lean: float) -> str:
    """Return a lean with two decimals, and with no minus before a zero."""
    return f"{round(lean, 2) + 0.0:+.2f}"


def told_to_walk(sample: Sample) -> bool:
    """Return whether Walk is in force. If the sample does not say, its mode does."""
    if sample.walk is None:
        return sample.mode not in (modes.STANDING, modes.STOPPING)
    return bool(sample.walk)


def held_range(mode: str, leans: Leans) -> str:
    """Return what the slider's marks mean."""
    doing, (back, forward) = leans.now(mode)
    return f"While {doing} it can hold {signed(back)} to {signed(forward)} rad, between the marks."


def granted(sample: Sample, leans: Leans) -> str:
    """Return what became of the request and why, or nothing if the robot follows none."""
    idle = sample.mode in (modes.STOPPED, modes.DISABLED)
    if sample.fall or idle or not math.isfinite(sample.reference):
        return ""
    if sample.mode in (modes.STARTING, modes.STOPPING):
        return f"The request waits, since {sample.mode} needs a lean near zero."
    if not abs(sample.cut_to - sample.reference) > _SHOWN:
        return "The lean is granted in full."
    doing, (back, forward) = leans.now(sample.mode)
    side, end = ("back", back) if sample.reference < sample.cut_to else ("forward", forward)
    gave = f"You asked for {signed(sample.reference)} rad and got {signed(sample.cut_to)}"
    if back - _SHOWN <= sample.cut_to <= forward + _SHOWN:
        return f"{gave}, the furthest {side} that it can safely stay while {doing}."
    return f"{gave} for a moment. It cannot stay that far {side}, and will settle on {signed(end)}."


def push_note(impulse: float, count: int, sample: Sample | None) -> str:
    """Return the answer to the `count`th push since the last reset."""
    if sample and sample.fall:
        return "The robot has fallen, so the push does nothing."
    if not impulse:
        return "The impulse is zero, so the push does nothing."
    return f"Push {count}: {abs(impulse):g} N s {'forward' if impulse > 0 else 'back'}."


def hint(sample: Sample, controls: Controls, lean_range: tuple[float, float] = (0.0, 0.0)) -> str:
    """Return what to try next, with the widgets that there are. `lean_range` is for walking."""
    if sample.fall:
        first = "Switch Safety on, then press" if sample.safety is False else "Press"
        return f"{first} Reset to start again." if controls.reset else ""
    if not told_to_walk(sample):
        return "Press Walk to set off." if controls.set_walk else ""
    if sample.mode == modes.STEPPING:
        return UNPROVED if controls.set_speed else ""
    if not controls.set_reference:
        return ""
    back, forward = min(lean_range[0], -FELLING_LEAN), max(lean_range[1], FELLING_LEAN)
    far = sample.reference <= back or sample.reference >= forward
    if sample.safety is False:
        if far:
            return "Safety is off, so nothing keeps this lean from felling the robot."
        return "Safety is off. Drag Lean to either end to see what it prevents."
    if not far:
        return "Try dragging Lean to either end. The robot settles on the nearest mark."
    return "Now try the same lean with Safety off." if controls.set_safety else ""

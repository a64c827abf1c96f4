"""The texts for the numbers by which a tick explains itself."""

from collections.abc import Sequence
from itertools import product

from rabbit_safe.bundle import Bundle
from rabbit_safe.control.monitor import longest_tick
from rabbit_safe.control.reasons import Doubt, Progress, Reason
from rabbit_safe.estimation.gate import Gate
from rabbit_safe.estimation.switches import Fault, Switch

_SWITCH_FAULTS = {
    Fault.STUCK_CLOSED: "is stuck closed",
    Fault.STUCK_OPEN: "is stuck open",
    Fault.CHATTERS: "chatters",
}


def reasons(bundle: Bundle) -> dict[tuple[float, float], str]:
    """Return `Command.reason` for each pair of a `Progress` and a `Reason`."""
    narrowest, widest = bundle.plans.widths[[0, -1]] if bundle.plans else (0.0, 0.0)
    return {
        (progress, reason): "; ".join(filter(None, (progress.text, reason.text))).format(
            narrowest=narrowest, widest=widest
        )
        for progress, reason in product(Progress, Reason)
    }


def doubt(bundle: Bundle, number: float, reason: float, glitch: str, cause: str) -> str:
    """Return the text of a `Doubt`, given the last glitch and the last cause that was passed in."""
    proved = bundle.bounds.feedback if bundle.bounds else None
    return list(Doubt)[int(number)].text.format(
        reason=list(Reason)[int(reason)].text,
        glitch=glitch,
        cause=cause,
        tick=1e3 * longest_tick(bundle),
        kp=proved and proved.output_kp,
        kd=proved and proved.output_kd,
    )


def glitch(gate: Gate, names: Sequence[str]) -> str:
    """Return which reading was last set aside, or nothing if none was."""
    if gate.reading < 0:
        return ""
    is_rate, joint = divmod(int(gate.reading), 5)
    kind, unit = ("rate", "rad/s") if is_rate else ("angle", "rad")
    return f"the {kind} of {names[joint]} jumped by {gate.size:+.2g} {unit}"


def switch_faults(switches: Sequence[Switch]) -> str:
    """Return which foot switches are being ignored and why, or nothing."""
    return "; ".join(
        f"the {side} foot's switch {_SWITCH_FAULTS[Fault(int(switch.fault))]}"
        for side, switch in zip(("left", "right"), switches, strict=True)
        if switch.fault
    )

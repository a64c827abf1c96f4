"""The whole tick: what `rabbit_tick.h` and `rabbit_tick.c` are filled with."""

import textwrap
from typing import Any

from rabbit_offline.export import structs
from rabbit_offline.export.generated import Generated
from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.hardware import Hardware
from rabbit_safe.control.compiled import Law, traced
from rabbit_safe.control.gains import Gains
from rabbit_safe.control.memory import Memory
from rabbit_safe.control.modes import MODES
from rabbit_safe.control.output import Output
from rabbit_safe.control.settings import Request, Settings, settings_for
from rabbit_safe.control.tick import tick
from rabbit_safe.control.tuning import TuningCheck
from rabbit_safe.estimation.reading import Sample
from rabbit_safe.tracing.records import flatten

_RENAMED = {"alpha": "lean"}
_FIRST_IN_COMMAND = ("torque", "margin", "lean", "mode", "guaranteed")
_LONGEST_TIMED = 0.5  # s; `TuningCheck` takes a much longer tick for a pause.


def tick_fields(bundle: Bundle, hardware: Hardware, prefix: str) -> dict[str, object]:
    """Return the fields of the tick's templates, with the settings of a default `Controller`."""
    untuned = _is_untuned(bundle, hardware.rate)
    settings = settings_for(bundle, Settings(), Gains(), hardware, True, bundle.proved, untuned)

    def rabbit_tick(bundle: Bundle, *records: Any) -> tuple[Memory, Output]:
        return tick(bundle, settings, *records)

    (function,) = traced(bundle, {rabbit_tick: (Memory(), Sample(), Request())})
    code = Generated(function)
    numbers = function.nnz_in() + function.nnz_out() + code.reals
    q, dq = bundle.standing_state() if bundle.plans else bundle.start_state()
    told = (f"{key} {'unknown' if v is None else f'{v:g}'}" for key, v in vars(hardware).items())
    return {
        **code.fields,
        **_records(prefix),
        "proof": "proved",
        "output_kp": f"{settings.output_kp:g}",
        "output_kd": f"{settings.output_kd:g}",
        "hardware": ", ".join(told),
        "plans": "yes" if bundle.plans else "no; the bundle has no plans, so `walk` is ignored",
        "slowest": f"{bundle.speed_range[0]:g}",
        "fastest": f"{bundle.speed_range[1]:g}",
        "q": structs.initialiser(q),
        "dq": structs.initialiser(dq),
        "right_down": int(bool(bundle.plans)),
        "given": function.nnz_in(),
        "found": function.nnz_out(),
        "memory_bytes": 8 * (len(flatten(Memory())) + numbers),
        "stack": code.stack_bytes(),
    }


def _records(prefix: str) -> dict[str, object]:
    """Return the structs and the enums, and the statements that copy to and from the structs."""
    memory, sample, request = Memory()._asdict(), Sample()._asdict(), Request()._asdict()
    output = {_RENAMED.get(name, name): value for name, value in Output()._asdict().items()}
    command = {name: output[name] for name in _FIRST_IN_COMMAND} | output
    enums = {"mode": [(mode, number) for number, mode in enumerate(MODES)]}
    for record in (sample, request, output):
        enums |= structs.enums_in(record)
    kept = len(flatten(Memory()))
    given = [f"sample->{path}" for path, _ in structs.leaves(sample)]
    given += [f"request->{path}" for path, _ in structs.leaves(request)]
    return {
        "enums": "\n\n".join(structs.enum(f"{prefix}_{name}", enums[name]) for name in enums),
        # Doubles only, so that it is copied whole and holds exactly what `Controller` holds.
        "memory": structs.members(memory, ints=False, indent=8 * " "),
        "sample": structs.members(sample),
        "request": structs.members(request),
        "command": structs.members(command),
        "default_request": structs.initialiser(Request()),
        "kept": kept,
        "first_memory": textwrap.fill(
            structs.initialiser(flatten(Memory())),
            100,
            initial_indent=8 * " ",
            subsequent_indent=9 * " ",
            break_on_hyphens=False,
        ),
        "pack": "\n".join(f"    given[{k}] = {path};" for k, path in enumerate(given, kept)),
        "unpack": "\n".join(
            f"    command->{path} = {'(int)' * isinstance(default, int)}found[{k}];"
            for k, (path, default) in enumerate(structs.leaves(output), kept)
        ),
    }


def _is_untuned(bundle: Bundle, rate: float | None) -> bool:
    """Judge the tuning at this rate, and warn, as `Controller` does once it has timed its ticks."""
    if rate is None:
        return False
    check = TuningCheck(bundle, Law(bundle, compiled=False))
    while check.timing:
        check.count(min(1 / rate, _LONGEST_TIMED))
    check.judge(Gains().suited(bundle), True)
    return bool(check.warnings)

"""The rows of `controller/telemetry`: one for each tick, in our names and signs.

A message is a `Float64MultiArray` of whole rows. The label of its second dimension lists the
columns, so a later release can add to them.
"""

from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from rabbit_safe.bundle.model_bounds import DEVIATIONS
from rabbit_safe.control.controller import Command
from rabbit_safe.control.modes import MANOEUVRES, MODES
from rabbit_safe.driver.reader import Sample
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.robot import JOINTS
from rabbit_safe.support.errors import InputError

__all__ = [
    "COLUMNS",
    "DEVIATION",
    "INNOVATIONS",
    "MANOEUVRES",
    "MODES",
    "SCALARS",
    "VECTORS",
    "to_columns",
    "to_row",
]

SCALARS = (
    *("margin", "blend", "alpha", "theta", "dtheta", "dalpha", "desired_input", "applied_input"),
    *("lower", "upper", "manifold_error", "qp_active"),
)
VECTORS = {
    "q": JOINTS,
    "dq": tuple(f"{name}_rate" for name in JOINTS),
    "torque": tuple(f"{name}_torque" for name in JOINTS[1:]),
}
INNOVATIONS = tuple(f"{name}_innovation" for name in (*VECTORS["q"], *VECTORS["dq"]))
DEVIATION = tuple(f"{name}_deviation" for name in DEVIATIONS)
STEPPING = ("speed", "speed_request", "catch_steps")
"""The estimate, the request or NaN on the proved gait, and whether catch steps are on."""

COLUMNS = (
    *("time", "reference", "mode", "safety", "left_stance"),
    *(name for names in VECTORS.values() for name in names),
    *SCALARS,
    "governed_reference",
    "guaranteed",
    *INNOVATIONS,
    *DEVIATION,
    *STEPPING,
)

_scalars = attrgetter(*SCALARS)
_UNKNOWN = ""  # The name of a column of NaN
_STAND_INS = {  # For earlier releases
    "governed_reference": "reference",
    **dict.fromkeys(("guaranteed", *INNOVATIONS, *DEVIATION, *STEPPING), _UNKNOWN),
}


def to_row(
    sample: Sample,
    reference: float,
    command: Command,
    torque: Sequence[float],
    mode: str,
    safety: bool,
    cut_to: float | None = None,
    innovations: Sequence[float] = (np.nan,) * len(INNOVATIONS),
    deviation: Sequence[float] = (np.nan,) * len(DEVIATION),
    speed: float | None = None,
    catch_steps: bool = False,
) -> list[float]:
    """Return one tick. `torque` and `mode` are the node's, which may overrule the command's."""
    head = (sample.time, reference, MODES.index(mode), safety, command.stance == "left")
    governed = reference if cut_to is None else cut_to
    guaranteed = command.guaranteed and mode == command.mode
    stepping = command.speed, np.nan if speed is None else speed, catch_steps and safety
    tail = (governed, guaranteed, *innovations, *deviation, *stepping)
    return [*head, *sample.q, *sample.dq, *torque, *_scalars(command), *tail]


def to_columns(messages: Iterable[Any]) -> dict[str, Array]:
    """Return the rows of one or more messages, by column. Raises `InputError` if damaged."""
    blocks = []
    for message in messages:
        names = message.layout.dim[-1].label.split(",") if len(message.layout.dim) else []
        wanted = [name if name in names else _STAND_INS.get(name, name) for name in COLUMNS]
        known = [*names, _UNKNOWN]
        if not set(wanted) <= set(known) or len(message.data) % len(names):
            raise InputError("a controller/telemetry message does not have the known columns")
        rows = np.asarray(message.data, float).reshape(-1, len(names))
        rows = np.column_stack([rows, np.full(len(rows), np.nan)])
        blocks.append(rows[:, [known.index(name) for name in wanted]])
    if not sum(map(len, blocks)):
        raise InputError("controller/telemetry has no rows")
    return dict(zip(COLUMNS, np.concatenate(blocks).T, strict=True))

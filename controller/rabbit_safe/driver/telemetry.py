"""The rows of `controller/telemetry`: one for each tick, in our names and signs.

A message is a `Float64MultiArray` of whole rows. The label of its second dimension lists the
columns, so a later release can add to them.
"""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rabbit_safe import modes
from rabbit_safe.arrays import Array
from rabbit_safe.controller import Command
from rabbit_safe.driver.reader import Sample
from rabbit_safe.errors import InputError
from rabbit_safe.robot import JOINTS

if TYPE_CHECKING:
    from rabbit_safe.simulator.log import Log

MODES = (modes.DISABLED, modes.FOLLOWING, modes.GUARDING, modes.RECOVERING, modes.STOPPED)
"""The column `mode` is an index into this."""

_SCALARS = (
    *("margin", "blend", "alpha", "theta", "dtheta", "dalpha", "desired_input", "applied_input"),
    *("lower", "upper", "manifold_error", "qp_active"),
)
_VECTORS = {
    "q": JOINTS,
    "dq": tuple(f"{name}_rate" for name in JOINTS),
    "torque": tuple(f"{name}_torque" for name in JOINTS[1:]),
}
COLUMNS = (
    *("time", "reference", "mode", "safety", "left_stance"),
    *(name for names in _VECTORS.values() for name in names),
    *_SCALARS,
)


def to_row(
    sample: Sample,
    reference: float,
    command: Command,
    torque: Sequence[float],
    mode: str,
    safety: bool,
) -> list[float]:
    """Return one tick. `torque` and `mode` are the node's, which may overrule the command's."""
    head = (sample.time, reference, MODES.index(mode), safety, command.stance == "left")
    return [*head, *sample.q, *sample.dq, *torque, *(getattr(command, key) for key in _SCALARS)]


def to_columns(messages: Iterable[Any]) -> dict[str, Array]:
    """Return the rows of one or more messages, by column. Raises `InputError` if damaged."""
    blocks = []
    for message in messages:
        names = message.layout.dim[-1].label.split(",") if len(message.layout.dim) else []
        if not set(COLUMNS) <= set(names) or len(message.data) % len(names):
            raise InputError("a controller/telemetry message does not have the known columns")
        rows = np.asarray(message.data, float).reshape(-1, len(names))
        blocks.append(rows[:, [names.index(name) for name in COLUMNS]])
    if not sum(map(len, blocks)):
        raise InputError("controller/telemetry has no rows")
    return dict(zip(COLUMNS, np.concatenate(blocks).T, strict=True))


def to_log(messages: Iterable[Any], **facts: Any) -> "Log":
    """Return the messages as a `Log` without hip positions. `facts` are its other fields."""
    return columns_to_log(to_columns(messages), **facts)


def columns_to_log(columns: dict[str, Array], **facts: Any) -> "Log":
    """Return `to_columns`, or some of its rows, as a `Log`. `facts` override any field."""
    from rabbit_safe.simulator.log import Log

    left = columns["left_stance"] > 0
    series: dict[str, Any] = {
        **{name: columns[name] for name in ("time", "reference", *_SCALARS)},
        **{key: np.column_stack([columns[n] for n in names]) for key, names in _VECTORS.items()},
        "qp_active": columns["qp_active"] > 0,
        "hip": np.full((len(left), 2), np.nan),
        "mode": np.array(MODES, object).take(columns["mode"].astype(int), mode="clip"),
        "reason": np.full(len(left), "", object),
        "stance": np.where(left, "left", "right").astype(object),
        "safety": bool(columns["safety"].all()),
        "steps": int(np.count_nonzero(np.diff(left))),
    }
    return Log(**{**series, **facts})

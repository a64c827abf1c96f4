"""A node's telemetry as a `Log`, so that it can be shown like a simulated walk."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from rabbit_safe.control.deviation import DOUBTS
from rabbit_safe.control.modes import DISABLED, STOPPED
from rabbit_safe.driver.telemetry import DEVIATION, INNOVATIONS, MODES, SCALARS, VECTORS, to_columns
from rabbit_safe.model.arrays import Array
from rabbit_safe.simulator.log import Log


def to_log(messages: Iterable[Any], **facts: Any) -> Log:
    """Return the messages as a `Log` without hip positions. `facts` are its other fields."""
    return columns_to_log(to_columns(messages), **facts)


def columns_to_log(columns: dict[str, Array], **facts: Any) -> Log:
    """Return `to_columns`, or some of its rows, as a `Log`. `facts` override any field."""
    left = columns["left_stance"] > 0
    series: dict[str, Any] = {
        **{name: columns[name] for name in ("time", "reference", "guaranteed", *SCALARS)},
        **{key: np.column_stack([columns[n] for n in names]) for key, names in VECTORS.items()},
        "qp_active": columns["qp_active"] > 0,
        "hip": np.full((len(left), 2), np.nan),
        "mode": np.array(MODES, object).take(columns["mode"].astype(int), mode="clip"),
        "reason": np.full(len(left), "", object),
        "stance": np.where(left, "left", "right").astype(object),
        "safety": bool(columns["safety"].all()),
        "steps": int(np.count_nonzero(np.diff(left))),
    }
    series |= {"measured_q": series["q"], "measured_dq": series["dq"]}
    if not np.isnan(columns[INNOVATIONS[0]]).all():
        innovations = np.column_stack([columns[name] for name in INNOVATIONS])
        # Without torque, the estimator does not expect the robot to follow its model.
        innovations[np.isin(series["mode"], (DISABLED, STOPPED))] = np.nan
        series["innovations"] = innovations
    if not np.isnan(columns[DEVIATION[0]]).all():
        series["deviation"] = np.column_stack([columns[name] for name in DEVIATION])
    series["lost_claims"] = tuple(_lost_claims(columns, series["mode"]))
    return Log(**{**series, **facts})


def _lost_claims(columns: dict[str, Array], modes: Any) -> Iterator[tuple[float, str]]:
    """Telemetry has no text, so the cause is known only if it was a bound of `E`."""
    for tick in np.flatnonzero(np.diff(columns["guaranteed"]) == -1) + 1:
        past = (why.text for why, k in zip(DOUBTS, DEVIATION, strict=True) if columns[k][tick] > 1)
        unknown = f"the mode was {modes[tick]}; /diagnostics names the cause under doubt"
        yield float(columns["time"][tick]), next(past, unknown)

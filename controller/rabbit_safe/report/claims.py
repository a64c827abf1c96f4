"""The guarantee in a report: how much of `E` each walk used, and why each claim was lost."""

from collections.abc import Iterator, Mapping
from dataclasses import fields

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.model_bounds import DEVIATIONS, DeviationBounds
from rabbit_safe.report.markup import Markup, element
from rabbit_safe.report.page import paragraph, table
from rabbit_safe.simulator.log import Log

_LISTED = 200
_USED = (
    "Each figure is the largest share of that bound that the walk used. Of two sizes, the first "
    "holds for {:g} s from the end of each step. Past 100% the claim is withdrawn and the "
    "model starts afresh, so a figure does not show how much further the robot would have gone."
)


def claims(logs: Mapping[str, Log], bundle: Bundle) -> Iterator[Markup]:
    """Yield the table of `E` if a walk had a reference model, and that of any lost claims."""
    followed = {label: log for label, log in logs.items() if log.knows("deviation")}
    if bundle.model_bounds and followed:
        bounds = bundle.model_bounds.deviation
        note = paragraph(_USED.format(bounds.settling_time))
        yield _opened("Bounds used", note, _used(followed, bounds))
    lost = [row for label, log in logs.items() for row in _lost(label, log)]
    if lost:
        header = ["Walk", "Lost at (s)", "Claimed again at (s)", "Why"]
        rest = [paragraph(f"Only the first {_LISTED} are listed.")] * (len(lost) > _LISTED)
        yield _opened(f"Claims lost ({len(lost)})", table(header, lost[:_LISTED]), *rest)


def _opened(title: str, *content: Markup) -> Markup:
    return element("details", element("summary", title), *content, open=True)


def _used(logs: Mapping[str, Log], bounds: DeviationBounds) -> Markup:
    peaks = np.array([np.fmax.reduce(log.deviation) for log in logs.values()])
    about = {key.name: key.metadata for key in fields(bounds)}
    rows = [
        [
            about[name]["meaning"].capitalize(),
            f"{', '.join(f'{x:g}' for x in np.ravel(getattr(bounds, name)))} {about[name]['unit']}",
            *(None if np.isnan(share) else f"{share:.0%}" for share in shares),
        ]
        for name, shares in zip(DEVIATIONS, peaks.T, strict=True)
    ]
    return table(["Distance from the model in", "E", *(f"Used: {label}" for label in logs)], rows)


def _lost(label: str, log: Log) -> Iterator[list[str]]:
    claimed = log.time[log.guaranteed == 1]
    for time, cause in log.lost_claims:
        again = claimed[np.searchsorted(claimed, time, side="right") :][:1]
        yield [label, f"{time:.3f}", f"{again[0]:.3f}" if len(again) else "not again", cause]

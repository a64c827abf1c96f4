"""Where falls begin in a sweep."""

from collections.abc import Sequence
from dataclasses import dataclass

from rabbit_safe.stress.campaigns import SWEEPS
from rabbit_safe.stress.tally import Tally


@dataclass(frozen=True)
class Envelope:
    """One controller under one kind of reference, across a sweep.

    Attributes:
        points: Each value that was tried, rising, with its tally.
        held: The ends of the unbroken range of values about the nominal one that had no fall.
            None if there were falls at the nominal value itself.
        first_falls: The values next to that range, or else the nominal value. They had falls.
    """

    sweep: str
    case: str
    controller: str
    points: dict[float, Tally]
    held: tuple[float, float] | None
    first_falls: tuple[float, ...]


def envelopes(tallies: Sequence[Tally]) -> list[Envelope]:
    """Return an envelope for each sweep, case and controller among the tallies."""
    series: dict[tuple[str, str, str], dict[float, Tally]] = {}
    for tally in tallies:
        group = tally.group
        if group.value is not None:
            key = group.campaign, group.case, group.controller
            series.setdefault(key, {})[group.value] = tally
    return [_envelope(*key, dict(sorted(points.items()))) for key, points in series.items()]


def _envelope(sweep: str, case: str, controller: str, points: dict[float, Tally]) -> Envelope:
    nominal = next(iter(points.values())).group.nominal
    if nominal is None:
        nominal = SWEEPS[sweep].nominal
    falling = [value for value, tally in points.items() if tally.failures]
    if nominal in falling:
        return Envelope(sweep, case, controller, points, None, (nominal,))
    below = [value for value in falling if value < nominal][-1:]
    above = [value for value in falling if value > nominal][:1]
    held = [x for x in points if all(x > y for y in below) and all(x < y for y in above)]
    return Envelope(sweep, case, controller, points, (held[0], held[-1]), (*below, *above))

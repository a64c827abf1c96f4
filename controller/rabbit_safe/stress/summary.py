"""The results of a stress run as tables, as text for the terminal, and as plain data."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from rabbit_safe.stress.campaigns import CORNERS, SWEEPS
from rabbit_safe.stress.envelope import Envelope, envelopes
from rabbit_safe.stress.tally import Outcome, Tally
from rabbit_safe.support.tables import format_table

Table = tuple[list[str], list[list[str]]]

RECOVERING_NOTE = (
    "Recovering is the share of ticks in which the controller found itself outside the set, too\n"
    "far off the manifold, with no feasible input, or stopped. The rest are not thereby proved\n"
    "safe: a robot that breaks the theorem's assumptions does so on every tick."
)

_REPLAYS_SHOWN = 5


def campaign_tallies(tallies: Sequence[Tally]) -> list[Tally]:
    """Return the tallies in which no fall is expected: those that belong to no sweep."""
    return [tally for tally in tallies if tally.group.value is None]


def campaign_table(tallies: Sequence[Tally]) -> Table:
    """Return a header, and a row for each group of the campaigns."""
    header = ["campaign", "start", "runs", "falls", "least margin", "after step 1"]
    header += ["recovering", "peak N m"]
    judged = any(tally.group.campaign in CORNERS for tally in tallies)
    header += ["guaranteed", "left the set", "while guaranteed"] * judged
    return header, [
        [
            tally.group.campaign,
            tally.group.case,
            str(len(tally.outcomes)),
            count_falls(tally),
            f"{tally.closest.least_margin:.3g}",
            "-" if tally.later_margin is None else f"{tally.later_margin:.3g}",
            f"{tally.uncovered_share:.2%}",
            f"{tally.peak_torque:.1f}",
            *[f"{tally.claimed_share:.2%}", str(tally.escapes), str(tally.misled)] * judged,
        ]
        for tally in campaign_tallies(tallies)
    ]


def envelope_table(found: Sequence[Envelope]) -> Table:
    """Return a header, and a row for each sweep and reference, with naive beside safe."""
    header = ["sweep", "reference", "naive holds", "and falls at", "safe holds", "and falls at"]
    rows: dict[tuple[str, str], list[str]] = {}
    for envelope in sorted(found, key=lambda envelope: envelope.controller):
        falls = [
            f"{value:g} ({len(tally.failures)} of {len(tally.outcomes)})"
            for value, tally in envelope.points.items()
            if value in envelope.first_falls
        ]
        held = " to ".join(f"{end:g}" for end in dict.fromkeys(envelope.held or ()))
        name = f"{envelope.sweep} ({SWEEPS[envelope.sweep].unit})"
        rows.setdefault((name, case_name(envelope)), []).extend(
            [held or "-", ", ".join(falls) or "-"]
        )
    return header, [[*names, *cells] for names, cells in rows.items()]


def case_name(envelope: Envelope) -> str:
    """Return the sweep's reference in words. In the data, zero lean is named "upright"."""
    return "zero lean" if envelope.case == "upright" else envelope.case


def count_falls(tally: Tally) -> str:
    """Return the number of falls with their causes, such as "3 (2 slip, 1 trip)"."""
    causes = Counter(outcome.fall.cause for outcome in tally.outcomes if outcome.fall)
    named = ", ".join(f"{count} {cause}" for cause, count in causes.most_common())
    return f"{causes.total()} ({named})" if causes else "0"


def replay(outcome: Outcome) -> str:
    """Return a shell comment on how the run ended, over the command that repeats it."""
    ending = outcome.fall or f"no fall; least margin {outcome.least_margin:.3g}"
    return f"# {ending}\n{outcome.scenario.command()}"


def as_text(tallies: Sequence[Tally]) -> str:
    """Return the tables, and commands that replay the first falls of the safe controller."""
    found = envelopes(tallies)
    blocks = []
    if campaign_tallies(tallies):
        blocks += [format_table(*campaign_table(tallies)), RECOVERING_NOTE]
    if found:
        blocks.append(format_table(*envelope_table(found)))
    failures = [run for tally in campaign_tallies(tallies) for run in tally.failures]
    first = [
        envelope.points[value].failures[0]
        for envelope in found
        if envelope.controller == "safe"
        for value in envelope.first_falls
    ]
    if shown := dict.fromkeys(failures[:_REPLAYS_SHOWN] + first):
        heading = "To replay the first falls of the safe controller (the report has every fall):"
        blocks.append("\n".join([heading, *map(replay, shown)]))
    return "\n\n".join(blocks)


def as_data(tallies: Sequence[Tally]) -> dict[str, Any]:
    """Return every group with its failing runs, and every envelope, for JSON."""
    return {
        "groups": [_group_data(tally) for tally in tallies],
        "envelopes": [
            {key: value for key, value in vars(envelope).items() if key != "points"}
            for envelope in envelopes(tallies)
        ],
    }


def _group_data(tally: Tally) -> dict[str, Any]:
    group = tally.group
    return {
        "campaign": group.campaign,
        "case": group.case,
        "controller": group.controller,
        "value": group.value,
        "runs": len(tally.outcomes),
        "falls": len(tally.failures),
        "ticks": sum(outcome.ticks for outcome in tally.outcomes),
        "recovering_share": tally.uncovered_share,
        "guaranteed_share": tally.claimed_share,
        "left_the_set": tally.escapes,
        "left_while_guaranteed": tally.misled,
        "peak_torque": tally.peak_torque,
        "least_margin": tally.closest.least_margin,
        "least_margin_after_first_step": tally.later_margin,
        "least_margin_command": tally.closest.scenario.command(),
        "failures": [
            {**asdict(run.fall), "steps": run.steps, "command": run.scenario.command()}
            for run in tally.outcomes
            if run.fall
        ],
    }

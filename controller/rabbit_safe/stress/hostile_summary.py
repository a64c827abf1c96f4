"""The table of hostile runs as cells, as text for the terminal, and as plain data."""

from collections.abc import Sequence
from typing import Any

from rabbit_safe.stress.hostile_table import Row, Verdict, failures, rms_torque_change
from rabbit_safe.stress.summary import Table
from rabbit_safe.support.tables import format_table

NOTE = (
    "A hostile run fails if the robot falls or walks too slowly. The torque change is the RMS\n"
    "change of a torque from one tick to the next, in N m, over the runs that passed."
)

_REPLAYS_SHOWN = 2


def rows_table(rows: Sequence[Row]) -> Table:
    """Return a header, and the cells of each row."""
    header = ["row", "condition", "told", "runs", "allowed", "failures", "torque change"]
    header += ["failures, no estimator", "its torque change"] * any(row.compared for row in rows)
    return [*header, "result"], [
        [
            row.name,
            row.condition.about,
            "delay and rate lag" if row.condition.told else "nothing",
            str(len(row.verdicts)),
            str(row.allowed),
            *_cells(row.verdicts),
            *(_cells(row.compared) if row.compared else ()),
            "passed" if row.passed else "MISSED",
        ]
        for row in rows
    ]


def replay_failure(verdict: Verdict) -> str:
    """Return a shell comment on why the run failed, over the command that repeats it."""
    return f"# {verdict.failure}\n{verdict.scenario.command()}"


def rows_text(rows: Sequence[Row]) -> str:
    """Return the table, and commands that replay the first failures of each row."""
    blocks = [format_table(*rows_table(rows)), NOTE]
    if shown := [run for row in rows for run in failures(row.verdicts)[:_REPLAYS_SHOWN]]:
        heading = "To replay the first failures of each row (the report has every one):"
        blocks.append("\n".join([heading, *map(replay_failure, shown)]))
    return "\n\n".join(blocks)


def rows_data(rows: Sequence[Row]) -> list[dict[str, Any]]:
    """Return every row with its failing runs, for JSON."""
    return [
        {
            "row": row.name,
            "condition": row.condition.about,
            "told": ["delay", "rate_lag"] * row.condition.told,
            "runs": len(row.verdicts),
            "allowed": row.allowed,
            "passed": row.passed,
            **_data(row.verdicts),
            "no_estimator": _data(row.compared) if row.compared else None,
        }
        for row in rows
    ]


def _cells(verdicts: Sequence[Verdict]) -> list[str]:
    change = rms_torque_change(verdicts)
    return [str(len(failures(verdicts))), "-" if change is None else f"{change:.2f}"]


def _data(verdicts: Sequence[Verdict]) -> dict[str, Any]:
    failed = failures(verdicts)
    return {
        "failed": len(failed),
        "torque_change": rms_torque_change(verdicts),
        "failures": [{"failure": run.failure, "command": run.scenario.command()} for run in failed],
    }

"""The tables of runs on the realistic robot as cells, as text and as plain data."""

from collections.abc import Sequence
from typing import Any

from rabbit_safe.stress.conditions import REALISTIC, STEPPING, TABLES
from rabbit_safe.stress.hostile_table import Row, Verdict, failures, rms_torque_change
from rabbit_safe.stress.summary import Table
from rabbit_safe.support.tables import format_table

NOTES = {
    REALISTIC: (
        "A hostile run fails if the robot falls or walks too slowly. The torque change is the RMS\n"
        "change of a torque from one tick to the next, in N m, over the runs that passed."
    ),
    STEPPING: (
        "A run fails if the robot falls or, with no speed set, walks too slowly. The leans are\n"
        "hostile unless a speed is held. It is back if the regulator drives it inside the set\n"
        "within 5 s of the last push. At a limit is the share of stepping with a motor there."
    ),
}

_REPLAYS_SHOWN = 2


def by_table(rows: Sequence[Row]) -> dict[str, list[Row]]:
    """Return the rows of each table that has any."""
    found = {name: [row for row in rows if row.condition.table == name] for name in TABLES}
    return {name: own for name, own in found.items() if own}


def rows_table(rows: Sequence[Row]) -> Table:
    """Return a header, and the cells of each row of one table."""
    cells = [_cells(row) for row in rows]
    return list(cells[0]), [list(row.values()) for row in cells]


def replay_failure(verdict: Verdict) -> str:
    """Return a shell comment on why the run failed, over the command that repeats it."""
    return f"# {verdict.failure}\n{verdict.scenario.command()}"


def rows_text(rows: Sequence[Row]) -> str:
    """Return the tables, and commands that replay the first failures of each row."""
    blocks = []
    for name, own in by_table(rows).items():
        blocks += [format_table(*rows_table(own)), NOTES[name]]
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
            "back": row.back,
            "at_a_limit": _at_a_limit(row.verdicts),
            TABLES[row.condition.table].flag: _data(row.compared) if row.compared else None,
        }
        for row in rows
    ]


def _cells(row: Row) -> dict[str, str]:
    condition, stepping = row.condition, row.condition.table == STEPPING
    cells = {"row": row.name, "condition": condition.about}
    if not stepping:
        cells["told"] = "delay and rate lag" if condition.told else "nothing"
    cells["runs"] = str(len(row.verdicts))
    cells["allowed"] = "-" if row.allowed is None else str(row.allowed)
    cells["failures"] = str(len(failures(row.verdicts)))
    if stepping:
        cells["back"] = str(row.back) if condition.pushes and not condition.requests else "-"
        cells["at a limit"] = _shown(_at_a_limit(row.verdicts), ".0%")
    else:
        cells["torque change"] = _shown(rms_torque_change(row.verdicts), ".2f")
    if row.compared:
        cells[f"failures, no {TABLES[condition.table].part}"] = str(len(failures(row.compared)))
        if not stepping:
            cells["its torque change"] = _shown(rms_torque_change(row.compared), ".2f")
    result = "passed" if row.passed else "MISSED"
    return cells | {"result": "-" if row.allowed is None else result}


def _shown(figure: float | None, style: str) -> str:
    return "-" if figure is None else format(figure, style)


def _at_a_limit(verdicts: Sequence[Verdict]) -> float | None:
    stepped = sum(run.stepped for run in verdicts)
    return sum(run.limited for run in verdicts) / stepped if stepped else None


def _data(verdicts: Sequence[Verdict]) -> dict[str, Any]:
    failed = failures(verdicts)
    return {
        "failed": len(failed),
        "torque_change": rms_torque_change(verdicts),
        "failures": [{"failure": run.failure, "command": run.scenario.command()} for run in failed],
    }

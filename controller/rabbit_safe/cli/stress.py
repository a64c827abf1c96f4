"""`rabbit-safe stress`: many seeded runs of the full model, to measure where falls begin."""

import argparse
import json
import shlex
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.storage import load_bundle
from rabbit_safe.cli import stress_guarantee
from rabbit_safe.cli.runner import ANSWER_IS_NO, SUCCESS
from rabbit_safe.cli.walk_options import (
    SETUP,
    accept_negative_numbers,
    add_bundle,
    add_controller,
    add_estimator,
    add_robot,
    read_setup,
)
from rabbit_safe.report.formats import check_suffix
from rabbit_safe.report.guarantee_page import write_guarantee_report
from rabbit_safe.report.stress_page import write_stress_report
from rabbit_safe.simulator import Scenario
from rabbit_safe.simulator.scenario import option_words
from rabbit_safe.stress import (
    CAMPAIGNS,
    SWEEPS,
    Group,
    guarantee,
    guarantee_summary,
    plan,
    run_groups,
)
from rabbit_safe.stress.campaigns import CORNERS
from rabbit_safe.stress.conditions import CONDITIONS, TABLES
from rabbit_safe.stress.hostile_summary import by_table, rows_data, rows_text
from rabbit_safe.stress.hostile_table import plan_table, run_table
from rabbit_safe.stress.summary import as_data, as_text, campaign_tallies
from rabbit_safe.support.errors import InputError
from rabbit_safe.support.output import REPORT, check_output

_SAMPLE = dict.fromkeys(CAMPAIGNS, 10) | dict.fromkeys(SWEEPS, 1)
_SET_BY_ROWS = ("steps", "poor_hardware", "no_foot_switches", "hardware", "no_estimator")
_MAX_VALUES, _STEPS = 100, 10

_Results = tuple[bool, dict[str, Any], list[str], Path]
"""Whether all passed, the results for JSON and as blocks of text, and the report."""


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    accept_negative_numbers(parser)
    add = parser.add_argument
    add("campaigns", nargs="*", metavar="NAME", help="see below (default: a small sample of each)")
    add_bundle(parser)
    add("--runs", type=int, metavar="N", help="runs in a campaign, or at each point of a sweep")
    add("--steps", type=int, metavar="N", help=f"steps in a run (default: {_STEPS})")
    add("--seed", type=int, default=0, metavar="N", help="seeds every run (default: %(default)s)")
    add(
        "--values",
        type=float,
        nargs="+",
        metavar="X",
        help="the values for one sweep, or the multiples for beyond",
    )
    add("--rows", nargs="+", metavar="ROW", help="only these rows of a table; see below")
    add("--no-comparison", action="store_true", help="skip a table's runs for comparison")
    add("--ideal", metavar="BUNDLE", help="what guarantee compares with (default: rabbit)")
    add_robot(parser)
    add_controller(parser, qp="exact")
    add_estimator(parser)
    where = parser.add_mutually_exclusive_group().add_argument
    where("--jobs", type=int, metavar="N", help="local processes (default: one for each core)")
    where("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("--out", default="out/stress.html", metavar="HTML", help="report (default: %(default)s)")
    add("--json", action="store_true", help="print the results as JSON, with every fall")
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    lines = [
        *(line for table in TABLES for line in _table_help(table)),
        *stress_guarantee.help_lines(),
        "campaigns, in which a fall makes the exit code 1:",
        *(f"  {name:<12}{item.runs} runs {item.about}" for name, item in CAMPAIGNS.items()),
        "\nfor a bundle with tolerances, where a broken promise makes it 1:",
        *(f"  {name:<12}{item.runs} runs {item.about}" for name, item in CORNERS.items()),
        "\nsweeps, naive beside safe, which go on until the robot falls:",
        *(
            f"  {name:<12}{item.about} ({item.unit}){', with --realistic' * item.only_realistic}"
            for name, item in SWEEPS.items()
        ),
        f"\n  {'sweeps':<12}every sweep\n  {'all':<12}every campaign and every sweep",
    ]
    parser.epilog = "\n".join(lines)
    parser.set_defaults(default_of=parser.get_default)


def _table_help(table: str) -> Iterator[str]:
    yield f"{table}: {TABLES[table].title.lower()}; a missed row makes the exit code 1:"
    for name, row in CONDITIONS.items():
        if row.table == table:
            limit = "any" if row.allowed is None else row.allowed
            told = "told" if row.told else "not told"
            yield f"  {name:<12}{row.about}, {told} its timing: {limit} of {row.runs} may fail"
    yield ""


def run(args: argparse.Namespace) -> int:
    """Run the campaigns, write the report, print the results and return the exit code."""
    bundle = load_bundle(args.bundle)
    check_suffix(args.out)
    check_output(args.out, REPORT, args.force)
    where = {"jobs": args.jobs, "scheduler": args.scheduler, "progress": "runs"}
    campaigns = _guarantee if guarantee.NAME in args.campaigns else _others
    passed, results, blocks, report = campaigns(args, bundle, where)
    if args.json:
        facts = {"command": _command(args), "checksum": bundle.checksum, "proved": bundle.proved}
        data = {**facts, "passed": passed, **results, "report": str(report.resolve())}
        print(json.dumps(data, indent=1, allow_nan=False))
    else:
        print("\n\n".join(filter(None, [*blocks, f"Report: {report.resolve()}"])))
    return SUCCESS if passed else ANSWER_IS_NO


def _guarantee(args: argparse.Namespace, bundle: Bundle, where: dict[str, Any]) -> _Results:
    rows = stress_guarantee.measure(args, bundle, **where)
    return (
        False not in (guarantee.passes(bundle, *row) for row in rows.items()),
        {guarantee.NAME: guarantee_summary.as_data(bundle, rows)},
        [guarantee_summary.as_text(bundle, rows)],
        write_guarantee_report(args.out, bundle, rows, _command(args)),
    )


def _others(args: argparse.Namespace, bundle: Bundle, where: dict[str, Any]) -> _Results:
    if args.ideal is not None:
        raise InputError(f"--ideal belongs to: stress {guarantee.NAME}")
    base = replace(read_setup(args), steps=_STEPS if args.steps is None else args.steps)
    base.told(bundle)  # So that a wrong file is refused before any worker starts
    groups, planned = _plan(args, bundle, base), _plan_rows(args, bundle, base)
    tallies = run_groups(bundle, groups, **where) if groups else []
    compare = not args.no_comparison
    rows = run_table({args.bundle: bundle}, planned, compare, **where) if planned else []
    return (
        all(t.passed for t in campaign_tallies(tallies)) and all(row.passed for row in rows),
        as_data(tallies) | {name: rows_data(own) for name, own in by_table(rows).items()},
        [rows_text(rows) if rows else "", as_text(tallies)],
        write_stress_report(args.out, tallies, bundle, _command(args), rows),
    )


def _plan(args: argparse.Namespace, bundle: Bundle, base: Scenario) -> list[Group]:
    sweeps = [
        name for name, sweep in SWEEPS.items() if base.is_realistic or not sweep.only_realistic
    ]
    sets = {"sweeps": sweeps, "all": [*CAMPAIGNS, *sweeps]}
    words = [word for word in args.campaigns or ["all"] if word not in TABLES]
    names = list(dict.fromkeys(name for word in words for name in sets.get(word, [word])))
    for name in names:
        if name not in (*CAMPAIGNS, *SWEEPS, *CORNERS):
            choices = ", ".join([*CAMPAIGNS, *SWEEPS, *CORNERS, *sets, *TABLES, guarantee.NAME])
            raise InputError(f"the campaign is {name!r}; it must be one of {choices}")
    scalable = len(names) == 1 and names[0] in (*SWEEPS, "beyond")
    if args.values and (not scalable or len(args.values) > _MAX_VALUES):
        raise InputError(
            f"--values takes up to {_MAX_VALUES} numbers for one sweep, "
            "as in: stress delay --values 0.002 0.004"
        )
    sample = args.runs is None and not args.campaigns
    return [
        group
        for name in names
        for group in plan(
            name, bundle, base, _SAMPLE[name] if sample else args.runs, args.seed, args.values
        )
    ]


def _plan_rows(
    args: argparse.Namespace, bundle: Bundle, base: Scenario
) -> dict[str, list[Scenario]]:
    if not (tables := [name for name in TABLES if name in args.campaigns]):
        if args.rows or args.no_comparison:
            raise InputError(f"--rows and --no-comparison belong to: stress {' or '.join(TABLES)}")
        return {}
    if args.plant == "rigid":
        raise InputError("the realistic robot needs the plant mujoco; leave out --plant rigid")
    for key in _SET_BY_ROWS:
        if getattr(args, key) != args.default_of(key):
            flag = option_words(key, True)[0]
            raise InputError(f"each row of {tables[0]} sets its own conditions; leave out {flag}")
    return plan_table(bundle, base, args.rows, args.runs, args.seed, tables)


def _command(args: argparse.Namespace) -> str:
    """Return the command with only the options that the results depend on."""
    words = ["rabbit-safe", "stress", *args.campaigns]
    own = ("runs", "seed", "values", "rows", "no_comparison", "ideal")
    for key in (SETUP[0], "steps", *SETUP[1:], *own):
        if (value := getattr(args, key)) != args.default_of(key):
            words += option_words(key, value)
    return shlex.join(words)

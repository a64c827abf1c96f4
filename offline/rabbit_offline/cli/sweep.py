"""`rabbit-offline sweep`: synthesize a grid of designs, and compare what each certifies."""

import argparse
import json

from rabbit_offline.cli.synthesis_options import add_synthesis_options
from rabbit_offline.config import load_config
from rabbit_offline.sweep import design_grid, run_sweep, write_results
from rabbit_offline.sweep.tables import CSV, HEADER, PAGE, as_record, cells
from rabbit_safe.cli.runner import ANSWER_IS_NO, SUCCESS
from rabbit_safe.support.errors import InputError
from rabbit_safe.support.output import REPORT, FileKind, check_output
from rabbit_safe.support.tables import format_table
from rabbit_safe.support.text import expand_path

_TABLE = FileKind("sweep's table", r"\W*torque_limit\W+speed\W+payload\W+status")


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add_synthesis_options(
        parser, "the folder for the table, the plots and the bundles", "the time for each design"
    )
    for flag, unit, meaning in (
        ("--torque-limit", "NM", "torque limits, each for all four joints"),
        ("--speed", "M/S", "speeds of the gait"),
        ("--payload", "KG", "masses to add at the torso's centre of mass"),
    ):
        parser.add_argument(
            flag, type=float, nargs="+", action="extend", default=[], metavar=unit, help=meaning
        )
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers, not locally"
    )
    parser.epilog = (
        "Exits with 1 if no design was proved or a process failed, and otherwise with 0."
    )


def run(args: argparse.Namespace) -> int:
    """Sweep, write and print the results, and return the exit code."""
    if not (args.torque_limit or args.speed or args.payload):
        raise InputError("nothing to sweep; give values for --torque-limit, --speed or --payload")
    config, out = load_config(args.config, args.quick, args.real), expand_path(args.out)
    check_output(out / CSV, _TABLE, args.force)
    check_output(out / PAGE, REPORT, args.force)
    rows = run_sweep(
        config,
        design_grid(config, args.torque_limit, args.speed, args.payload),
        out,
        jobs=args.jobs,
        scheduler=args.scheduler,
        time_limit=args.time_limit,
        fresh=args.fresh,
        progress=True,
        force=args.force,
    )
    write_results(rows, out, config.robot.name)
    if args.json:
        designs = [as_record(row) for row in rows]
        data = {"designs": designs, "table": str(out / CSV), "plots": str(out / PAGE)}
        print(json.dumps(data, indent=1, allow_nan=False))
    else:
        notes = "".join(f"{row.design.name}: {row.note}\n" for row in rows if row.note)
        print(format_table(HEADER, map(cells, rows)))
        print(f"\n{notes}Wrote {out / CSV} and {out / PAGE}.")
    outcomes = {row.status for row in rows}
    return SUCCESS if "proved" in outcomes and "failed" not in outcomes else ANSWER_IS_NO

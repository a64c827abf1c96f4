"""`rabbit-offline synthesize`: make a proved bundle from a config."""

import argparse
import json
import shlex
from typing import Any

from rabbit_offline.cli.synthesis_options import add_synthesis_options
from rabbit_offline.config import load_config
from rabbit_offline.pipeline import Synthesis, synthesize
from rabbit_offline.pipeline.measures import steady_range
from rabbit_safe.bundle.storage import shipped_bundles
from rabbit_safe.cli.runner import SUCCESS


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add_synthesis_options(
        parser, "the bundle's folder", "stop with the best bundle that is proved by this time"
    )
    parser.add_argument(
        "--work", metavar="DIR", help="where to keep each stage's result (default: OUT.work)"
    )
    parser.add_argument(
        "--force", action="store_true", help="save into a folder that is read-only or not a bundle"
    )
    parser.epilog = "Exits with 0 if it saved a proved bundle, and with 1 if it found none."


def run(args: argparse.Namespace) -> int:
    """Synthesize, print what was saved and return the exit code."""
    made = synthesize(
        load_config(args.config, args.quick, args.real),
        args.out,
        work_dir=args.work,
        jobs=args.jobs,
        time_limit=args.time_limit,
        fresh=args.fresh,
        progress=True,
        force=args.force,
    )
    # A bare name would lead other commands to the shipped bundle.
    summary = _as_data(made, f"./{args.out}" if args.out in shipped_bundles() else args.out)
    print(json.dumps(summary, indent=1, allow_nan=False) if args.json else _as_text(summary))
    return SUCCESS


def _as_data(made: Synthesis, out: str) -> dict[str, Any]:
    steady = steady_range(made.bundle)
    keys = ("number", "cross_section", "status", "failure")
    return {
        "bundle": out,
        "proved": made.bundle.proved,
        "reference_model": made.bundle.model_bounds is not None,
        "checksum": made.bundle.checksum,
        "round": made.best.number,
        "cross_section": made.best.cross_section,
        "lean_range": made.bundle.lean_range,
        "speed_range": steady and steady.speed,
        "stands": made.bundle.plans is not None,
        "stopped": made.stopped or None,
        "rounds": [{key: getattr(kept, key) for key in keys} for kept in made.rounds],
    }


def _as_text(summary: dict[str, Any]) -> str:
    lines = [
        f"{summary['bundle']}: proved, from round {summary['round']} of {len(summary['rounds'])}",
        f"  mean cross-section  {summary['cross_section']:.3g} rad^3/s^2",
        "  steady lean         {:+.3f} to {:+.3f} rad".format(*summary["lean_range"]),
    ]
    if summary["speed_range"]:
        lines.append("  steady speed        {:.2f} to {:.2f} m/s".format(*summary["speed_range"]))
    if not summary["reference_model"]:
        lines.append("It has no reference model, so a real robot gets no guarantee; see --real.")
    if not summary["stands"]:
        lines.append("It has no plans, so it walks but cannot stand; see `rabbit-offline plan`.")
    if summary["stopped"]:
        lines.append(f"The search stopped early: {summary['stopped']}.")
    folder = shlex.quote(summary["bundle"])
    lines.append(f"Walk it with: rabbit-safe demo --bundle {folder}")
    lines.append(f"Before it meets hardware: rabbit-safe qualify --bundle {folder}")
    return "\n".join(lines)

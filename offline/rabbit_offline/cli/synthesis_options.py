"""The arguments that `synthesize` and `sweep` share."""

import argparse
import math

from rabbit_offline.config import shipped_configs

_UNITS = {"s": 1, "m": 60, "h": 3600}


def add_synthesis_options(parser: argparse.ArgumentParser, out: str, time_limit: str) -> None:
    """Declare the config and how to run it, with this help for `--out` and `--time-limit`."""
    add = parser.add_argument
    add("config", help=f"a YAML file, or one of: {', '.join(shipped_configs())}")
    add("--out", required=True, type=_folder, metavar="DIR", help=out)
    add("--quick", action="store_true", help="use the quick preset: a smaller set, sooner")
    add(
        "--real",
        action="store_true",
        help="prove it for a real robot, with the usual bounds if the config has none",
    )
    add("--jobs", type=int, metavar="N", help="processes to use (default: one for each core)")
    add("--time-limit", type=_seconds, metavar="TIME", help=f"{time_limit}, such as 90s, 20m or 2h")
    add("--fresh", action="store_true", help="start anew in place of resuming")
    add("--json", action="store_true", help="print the result as JSON")


def _folder(text: str) -> str:
    if not text.strip():
        raise argparse.ArgumentTypeError("the folder's name is empty")
    return text


def _seconds(text: str) -> float:
    digits = text.lower().removesuffix("in")
    try:
        seconds = float(digits[:-1]) * _UNITS[digits[-1]] if digits[-1] in _UNITS else float(digits)
    except (ValueError, IndexError):
        seconds = math.nan
    if not 0 < seconds < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive time, such as 90s, 20m or 2h")
    return seconds

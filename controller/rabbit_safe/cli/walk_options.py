"""The options that `demo`, `simulate` and `stress` share."""

import argparse
import re
from typing import Any

from rabbit_safe.control.regulator import GUARDS, QP_METHODS
from rabbit_safe.simulator.plants import PLANTS


def accept_negative_numbers(parser: argparse.ArgumentParser) -> None:
    """Read -1e-05 and -inf as values. Before Python 3.14, argparse takes them for options."""
    parser._negative_number_matcher = re.compile(r"-(\.?\d|inf$|nan$)", re.IGNORECASE)


def add_bundle(group: Any) -> None:
    """Declare `--bundle`."""
    group.add_argument(
        "--bundle", default="rabbit", help="a shipped name or a folder (default: %(default)s)"
    )


def add_plant(group: Any) -> None:
    """Declare `--plant`."""
    group.add_argument(
        "--plant", choices=PLANTS, default="rigid", help="the physics (default: %(default)s)"
    )


def add_controller(group: Any, qp: str) -> None:
    """Declare `--qp`, which defaults to `qp`, `--guard` and `--foot-switches`."""
    add = group.add_argument
    add("--qp", choices=QP_METHODS, default=qp, help="how the QP is solved (default: %(default)s)")
    add("--guard", choices=GUARDS, default="blend", help="how it steps in (default: %(default)s)")
    add(
        "--foot-switches",
        action="store_true",
        help="tell the controller which foot is down, as it always is if the bundle has tolerances",
    )

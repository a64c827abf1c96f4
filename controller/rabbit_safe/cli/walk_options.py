"""The options that the commands that walk a simulated robot share."""

import argparse
import re
from typing import Any

from rabbit_safe.control.regulator import GUARDS, QP_METHODS
from rabbit_safe.simulator.disturbances import Disturbances
from rabbit_safe.simulator.plants import PLANTS
from rabbit_safe.simulator.realistic_robot import PLANT
from rabbit_safe.simulator.scenario import TRUE_HARDWARE, Scenario
from rabbit_safe.support.errors import InputError

SETUP = (
    "bundle",
    "plant",
    "qp",
    "guard",
    "foot_switches",
    "realistic",
    "poor_hardware",
    "no_foot_switches",
    "no_joint_rates",
    "hardware",
    "no_estimator",
    "no_catch_steps",
)
"""The options that `read_setup` reads."""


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


def add_robot(group: Any) -> None:
    """Declare `--plant` and the realistic robot's options. Read them with `chosen_plant`."""
    add = group.add_argument
    add("--plant", choices=PLANTS, help=f"the physics (default: rigid, or {PLANT} if realistic)")
    add(
        "--realistic",
        action="store_true",
        help="simulate the realistic robot, with the errors of real drives, sensors and floors",
    )
    add("--poor-hardware", action="store_true", help="the realistic robot with poor hardware")
    add("--no-foot-switches", action="store_true", help="give the controller no foot switches")
    add("--no-joint-rates", action="store_true", help="give the controller NaN for joints' rates")


def chosen_plant(args: argparse.Namespace) -> str:
    """Return the `Scenario.plant` for the options of `add_robot`."""
    if (args.realistic or args.poor_hardware) and args.plant not in (None, PLANT):
        raise InputError(
            f"the realistic robot needs the plant {PLANT}; leave out --plant {args.plant}"
        )
    return args.plant or "rigid"


def read_setup(args: argparse.Namespace) -> Scenario:
    """Return a scenario of `add_bundle`, `add_robot`, `add_controller` and `add_estimator`.

    A command may leave out the options of `add_controller`.
    """
    given = {key: getattr(args, key) for key in SETUP if hasattr(args, key)}
    return Scenario(
        **{key: value for key, value in given.items() if key not in ("plant", "no_joint_rates")},
        plant=chosen_plant(args),
        disturbances=Disturbances(no_joint_rates=args.no_joint_rates),
    )


def add_estimator(group: Any) -> None:
    """Declare `--hardware`, `--no-estimator` and `--no-catch-steps`."""
    group.add_argument(
        "--hardware",
        metavar="FILE",
        help=f"tell the controller this hardware.yaml; the word {TRUE_HARDWARE} tells it the "
        "simulated robot's own delay and rate lag",
    )
    group.add_argument("--no-estimator", action="store_true", help="use samples as they come")
    group.add_argument(
        "--no-catch-steps", action="store_true", help="keep to the gait outside the certified set"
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

"""The closed loop in one process: plants, disturbances, references and logs."""

from rabbit_safe.simulator.disturbances import Disturbances
from rabbit_safe.simulator.disturbed_plant import DisturbedPlant
from rabbit_safe.simulator.hostile import (
    hostile_failure,
    hostile_pushes,
    hostile_reference,
    torque_change,
)
from rabbit_safe.simulator.log import Log, Recorder
from rabbit_safe.simulator.log_file import load_log, save_log
from rabbit_safe.simulator.loop import simulate
from rabbit_safe.simulator.plant import FALL_CAUSES, Fall, Plant
from rabbit_safe.simulator.plants import PLANTS, make_plant
from rabbit_safe.simulator.realistic_robot import realistic, true_hardware
from rabbit_safe.simulator.reference_file import read_reference
from rabbit_safe.simulator.references import Chirp, Constant, Square, Waypoints, random_reference
from rabbit_safe.simulator.scenario import Scenario
from rabbit_safe.simulator.schedule import Schedule

__all__ = [
    "FALL_CAUSES",
    "PLANTS",
    "Chirp",
    "Constant",
    "Disturbances",
    "DisturbedPlant",
    "Fall",
    "Log",
    "Plant",
    "Recorder",
    "Scenario",
    "Schedule",
    "Square",
    "Waypoints",
    "hostile_failure",
    "hostile_pushes",
    "hostile_reference",
    "load_log",
    "make_plant",
    "random_reference",
    "read_reference",
    "realistic",
    "save_log",
    "simulate",
    "torque_change",
    "true_hardware",
]

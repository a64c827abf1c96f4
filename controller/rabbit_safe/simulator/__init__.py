"""The closed loop in one process: plants, disturbances, references and logs."""

from rabbit_safe.simulator.disturbances import Disturbances, DisturbedPlant
from rabbit_safe.simulator.log import Log, Recorder
from rabbit_safe.simulator.log_file import load_log, save_log
from rabbit_safe.simulator.plant import FALL_CAUSES, Fall, Plant
from rabbit_safe.simulator.plants import PLANTS, make_plant

__all__ = [
    "FALL_CAUSES",
    "PLANTS",
    "Disturbances",
    "DisturbedPlant",
    "Fall",
    "Log",
    "Plant",
    "Recorder",
    "load_log",
    "make_plant",
    "save_log",
]

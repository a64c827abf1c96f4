"""Measurements of the controller: its speed, guards, safeguards, governor and push margin."""

from rabbit_safe.bench.guards import compare_guards
from rabbit_safe.bench.pushes import check_pushes
from rabbit_safe.bench.speed import time_controller

__all__ = ["check_pushes", "compare_guards", "time_controller"]

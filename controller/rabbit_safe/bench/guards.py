"""The blend beside the barrier, on the same references."""

from typing import Any

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.control.regulator import GUARDS
from rabbit_safe.simulator import Scenario
from rabbit_safe.support.parallel import run_tasks

REFERENCES = ("-0.8", "0.8", "square:0.3", "square:1.5", "chirp:0.3", "chirp:1.5", "random")


def compare_guards(bundle: Bundle, duration: float) -> list[dict[str, Any]]:
    """Walk under each reference with each guard, and return one row of plain data for each walk.

    `tracking_error` is the RMS of the lean's error in rad. `torque_rate` is the RMS of the
    torques' rate in N m/s, without the ticks where the legs change roles.
    """

    def walk(scenario: Scenario) -> dict[str, Any]:
        log = scenario.run(bundle)
        rates = np.diff(log.torque, axis=0)[log.stance[1:] == log.stance[:-1]] * scenario.rate
        summary = log.summary()
        return {
            "reference": scenario.reference,
            "guard": scenario.guard,
            "torque_rate": float(np.sqrt(np.mean(rates**2))) if len(rates) else 0.0,
            **{name: summary[name] for name in ("tracking_error", "least_margin", "fall")},
        }

    scenarios = [
        Scenario(reference, qp="exact", guard=guard, duration=duration, no_governor=True)
        for reference in REFERENCES
        for guard in GUARDS
    ]
    return run_tasks(walk, scenarios, jobs=1, progress="walks")

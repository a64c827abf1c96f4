"""One walk of the demo, on whichever robot was chosen."""

from dataclasses import replace

from rabbit_safe.bundle import Bundle
from rabbit_safe.simulator.log import Log
from rabbit_safe.simulator.loop import simulate
from rabbit_safe.simulator.references import Reference
from rabbit_safe.simulator.scenario import Scenario


def demo_walk(scenario: Scenario, bundle: Bundle, reference: Reference, duration: float) -> Log:
    """Walk with the scenario's plant, sensors and controller, under a reference of the demo's."""
    log = simulate(
        scenario.make_controller(bundle),
        scenario.make_plant(bundle),
        reference,
        duration,
        rate=scenario.tick_rate,
        foot_switches=scenario.reads_switches(bundle),
    )
    settings = {"plant": scenario.engine}
    if scenario.is_realistic:
        kind = "realistic, with poor hardware" if scenario.poor_hardware else "realistic"
        settings |= {"robot": kind, "seed": str(scenario.disturbances.seed)}
    if scenario.hardware:
        settings["hardware"] = scenario.hardware
    return replace(log, settings=settings)

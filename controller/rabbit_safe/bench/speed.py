"""Whole `Controller.step` calls in closed loop, timed beside a bare solve of the same QP."""

import shlex
import shutil
from importlib.metadata import entry_points
from time import perf_counter_ns, thread_time_ns
from typing import Any

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.control.controller import Controller
from rabbit_safe.control.qp import OsqpSaturation
from rabbit_safe.model.arrays import Array
from rabbit_safe.simulator import Disturbances, Scenario, make_plant
from rabbit_safe.simulator.loop import count_ticks
from rabbit_safe.simulator.references import Waypoints
from rabbit_safe.support.errors import InfeasibleError
from rabbit_safe.tracing import compiler

TARGETS = {"osqp": 1.3, "exact": 0.4}
"""The largest wanted ratio of a step's median time to a bare solve's, on a robot with errors."""

P99_TARGETS = {"exact": 2.0}
"""The same for a step's 99th percentile, still over the bare solve's median."""

C_TARGET = 0.25
"""The same for the median of the exported tick."""

NOISY = Disturbances(noise=1.0, mass_error=0.05)

_RATE = 1000.0
# Without the governor: far forward and far back in turn, which keeps the QP and the guard busy
_CYCLE = Waypoints((0.2, 0.2, 0.7, 0.7, 1.0), (0.0, 1.5, 1.5, -1.5, -1.5))
# With it: a slow swing that it has to cut, and a shake whose acceleration is past the motors
_AMPLITUDES, _FREQUENCIES = np.array([0.3, 0.03]), 2 * np.pi * np.array([0.5, 20.0])


def time_controller(
    bundle: Bundle,
    qp: str,
    duration: float,
    disturbances: Disturbances | None = None,
    compiled: bool = True,
    governor: bool = True,
    realistic: bool = False,
) -> dict[str, Any]:
    """Walk for `duration` s at 1 kHz, and return the times in µs as plain data.

    The robot is the rigid model with these `disturbances`, or the `realistic` one.

    In every tick two more OSQP instances, with the controller's settings and warm starts of their
    own, get that tick's QP. The bare one's public `update` and `solve` are timed on arrays that
    are ready; the other is called as the controller calls it. Raises `InfeasibleError` on a fall.
    """
    controller = Controller(bundle, qp=qp, governor=governor, compiled=compiled)
    bare, own = OsqpSaturation(bundle.limits), OsqpSaturation(bundle.limits)
    if realistic:
        plant = Scenario(realistic=True).make_plant(bundle)
    else:
        plant = make_plant("rigid", bundle.robot, bundle.limits, disturbances)
    plant.reset(*bundle.start_state())
    ticks = np.zeros((count_ticks(duration, _RATE), 4))
    for tick in range(len(ticks)):
        t, (q, dq) = tick / _RATE, plant.measure()
        lean, rate, acceleration = _shake(t) if governor else _CYCLE(t % _CYCLE.times[-1])
        feet = plant.switches() if realistic or bundle.needs_switches else None
        start = _now()
        command = controller.step(
            t, q, dq, lean, reference_rate=rate, reference_acceleration=acceleration, contacts=feet
        )
        step = _since(start)

        state = controller.state
        assert state is not None
        problem = command.desired_input, state.offsets, state.gains
        data = bare.data(*problem)
        start = _now()
        bare.solver.update(**data)
        bare.solver.solve(raise_error=False)
        solve = _since(start)

        start = _now()
        own.solve(*problem)
        ticks[tick] = step, solve, _since(start), command.qp_active
        plant.advance(command.torque, 1 / _RATE)
        if plant.fall:
            raise InfeasibleError(f"the robot fell ({plant.fall}), so there is no walk to time")
    active = ticks[:, 3] > 0
    groups = {"all": ticks, "qp_active": ticks[active], "qp_idle": ticks[~active]}
    figures = {name: _figures(rows[:, :3]) for name, rows in groups.items() if len(rows)}
    whole = figures["all"]
    met = whole["ratio"] <= TARGETS[qp] and whole["p99_ratio"] <= P99_TARGETS.get(qp, np.inf)
    return {
        "target": TARGETS[qp],
        "met": met,
        "compiled": controller.law.compiled,
        "ticks": figures,
    }


def time_export(bundle: Bundle, solve_us: float) -> dict[str, Any] | None:
    """Time the exported C tick beside a bare solve of `solve_us`, or return None if it cannot be.

    The exporter belongs to the offline package, which offers its timer as an entry point.
    """
    compiles = shutil.which(shlex.split(compiler.environment()[0])[0])
    for timer in entry_points(group="rabbit_safe.bench", name="c_tick") if compiles else ():
        median = 1e6 * float(np.median(timer.load()(bundle)))
        ratio = median / solve_us
        return {
            "target": C_TARGET,
            "met": ratio <= C_TARGET,
            "step_median_us": median,
            "ratio": ratio,
        }
    return None


def _shake(t: float) -> tuple[float, float, float]:
    """Return the wanted lean and its first two derivatives."""
    waves = _AMPLITUDES * np.exp(1j * _FREQUENCIES * t)
    lean, rate, acceleration = (waves.dot((1j * _FREQUENCIES) ** k).imag.item() for k in range(3))
    return lean, rate, acceleration


def _now() -> tuple[int, int]:
    return thread_time_ns(), perf_counter_ns()


def _since(start: tuple[int, int]) -> float:
    """Return the µs that have passed or, if another program took the core, this thread's share."""
    return min(perf_counter_ns() - start[1], thread_time_ns() - start[0]) / 1e3


def _figures(times: Array) -> dict[str, float]:
    (step, solve, own), (step_p99, solve_p99, _) = np.percentile(times, [50, 99], 0).tolist()
    return {
        "count": len(times),
        "step_median_us": step,
        "step_p99_us": step_p99,
        "solve_median_us": solve,
        "solve_p99_us": solve_p99,
        "own_solve_median_us": own,
        "ratio": step / solve,
        "p99_ratio": step_p99 / solve,
        "own_ratio": step / own,
    }

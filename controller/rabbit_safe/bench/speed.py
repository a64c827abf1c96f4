"""Whole `Controller.step` calls in closed loop, timed beside a bare solve of the same QP."""

from time import perf_counter_ns, thread_time_ns
from typing import Any

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.control.controller import Controller
from rabbit_safe.control.qp import OsqpSaturation
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.errors import InfeasibleError
from rabbit_safe.simulator import make_plant
from rabbit_safe.simulator.loop import count_ticks
from rabbit_safe.simulator.references import Waypoints

TARGETS = {"osqp": 2.0, "exact": 0.7}
"""The largest wanted ratio of a step's median time to a bare solve's."""

_RATE = 1000.0
# Upright, then far forward and far back: following, saturation and guarding all take their turn.
_CYCLE = Waypoints((1.0, 1.0, 2.5, 2.5, 4.0), (0.0, 1.5, 1.5, -1.5, -1.5))


def time_controller(bundle: Bundle, qp: str, duration: float) -> dict[str, Any]:
    """Walk for `duration` s at 1 kHz, and return the times in µs as plain data.

    In every tick a second OSQP instance, with the controller's settings and its own warm start,
    gets that tick's QP. Only its `update` and `solve` are timed, on arrays that are ready. Raises
    `InfeasibleError` if the robot falls.
    """
    controller, bare = Controller(bundle, qp=qp), OsqpSaturation()
    plant = make_plant("rigid", bundle.robot, bundle.limits)
    plant.reset(*bundle.start_state())
    ticks = np.zeros((count_ticks(duration, _RATE), 3))
    for tick in range(len(ticks)):
        t, (q, dq) = tick / _RATE, plant.measure()
        pitch = _CYCLE(t % _CYCLE.times[-1])[0]
        start = _now()
        command = controller.step(t, q, dq, pitch)
        step = _since(start)

        assert controller.state is not None
        data = bare.data(command.desired_input, controller.state.rows)
        start = _now()
        bare.solver.update(**data)
        bare.solver.solve(raise_error=False)
        solve = _since(start)

        ticks[tick] = step, solve, command.qp_active
        plant.advance(command.torque, 1 / _RATE)
        if plant.fall:
            raise InfeasibleError(f"the robot fell ({plant.fall}), so there is no walk to time")
    active = ticks[:, 2] > 0
    groups = {"all": ticks, "qp_active": ticks[active], "qp_idle": ticks[~active]}
    figures = {name: _figures(*rows.T[:2]) for name, rows in groups.items() if len(rows)}
    return {"target": TARGETS[qp], "met": figures["all"]["ratio"] <= TARGETS[qp], "ticks": figures}


def _now() -> tuple[int, int]:
    return thread_time_ns(), perf_counter_ns()


def _since(start: tuple[int, int]) -> float:
    """Return the µs that have passed or, if another program took the core, this thread's share."""
    return min(perf_counter_ns() - start[1], thread_time_ns() - start[0]) / 1e3


def _figures(steps: Array, solves: Array) -> dict[str, float]:
    (step, step_p99), (solve, solve_p99) = np.percentile([steps, solves], [50, 99], 1).T.tolist()
    return {
        "count": len(steps),
        "step_median_us": step,
        "step_p99_us": step_p99,
        "solve_median_us": solve,
        "solve_p99_us": solve_p99,
        "ratio": step / solve,
    }

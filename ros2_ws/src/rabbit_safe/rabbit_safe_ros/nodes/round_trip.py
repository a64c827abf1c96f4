"""Timing the way from a joint state to its command, for the controller and for an empty node."""

import gc
import time
from array import array
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray
from tqdm import trange

from rabbit_safe.bundle.storage import load_bundle
from rabbit_safe.simulator.references import Square
from rabbit_safe.support.errors import InfeasibleError
from rabbit_safe_ros import topics
from rabbit_safe_ros.launching.description import ROBOT, Plan, Process
from rabbit_safe_ros.launching.first_start import compile_ahead
from rabbit_safe_ros.nodes.plumbing import Inbox, set_stamp
from rabbit_safe_ros.nodes.session import PATIENCE, NodeError, Session, private_session
from rabbit_safe_ros.nodes.simulation import NAMES, Simulation
from rabbit_safe_ros.parameters import SIMULATOR
from rabbit_safe_ros.parameters.parameter import defaults

WARM_UP = 500
"""Ticks that are run before the timing and the first reading of memory."""

MOST_TIMED = 20_000
"""Further ticks go to the controller alone, and only show whether its memory grows."""

_TICKS_PER_REFERENCE = 10
_IDLE = 2e-4  # Like a real loop's idle time, it lets a node finish what follows its answer.


def measure(source: str, qp: str, ticks: int) -> dict[str, Any]:
    """Walk under a square wave, asking both nodes in turn, and return times in µs and MB."""
    arguments = {"bundle": source, "qp": qp, "autostart": True, "allow_unproved": True}
    robot = ROBOT.plan({**arguments, "state_timeout": PATIENCE})
    bundle = load_bundle(source)
    compile_ahead(bundle)
    simulation, wave = Simulation(bundle, defaults(SIMULATOR)), Square()
    times = np.empty((WARM_UP + min(ticks, MOST_TIMED), 2))
    with private_session(robot, Plan([Process("echo")], "/echo")) as session:
        peers = _Peer(session, ""), _Peer(session, "echo/")
        reference = session.node.create_publisher(Float64, topics.PITCH_REFERENCE, 1)
        pid, state = session.launchers[0].children["controller"].pid, JointState(name=NAMES)
        _fill(state, simulation)
        peers[1].connect(state)
        simulation.advance(peers[0].connect(state))  # A state sent again would look like a fault.
        gc.freeze()
        for tick in trange(WARM_UP + ticks, desc="ticks", leave=False, disable=None):
            if tick == WARM_UP:
                memory = _megabytes(pid)
            if tick % _TICKS_PER_REFERENCE == 0:
                reference.publish(Float64(data=wave(simulation.plant.time)[0]))
            _fill(state, simulation)
            if tick < len(times):
                answers = {k: peers[k].ask(state, _IDLE) for k in (tick % 2, 1 - tick % 2)}
                times[tick] = answers[0][1], answers[1][1]
                simulation.advance(answers[0][0])
            else:
                simulation.advance(peers[0].ask(state)[0])
            if fall := simulation.plant.fall:
                raise InfeasibleError(f"the timed robot fell: {fall}. {session.said()}")
        memory_after = _megabytes(pid)
    median, p99 = (1e6 * np.percentile(times[WARM_UP:], [50, 99], axis=0)).tolist()
    return {
        "ticks": ticks,
        "qp": qp,
        "controller": {"median_us": median[0], "p99_us": p99[0]},
        "echo": {"median_us": median[1], "p99_us": p99[1]},
        "ratio": median[0] / median[1],
        "memory_mb": {"before": memory, "after": memory_after},
    }


class _Peer:
    """One node that answers states with commands."""

    def __init__(self, session: Session, prefix: str) -> None:
        self._session, node = session, session.node
        self._states = node.create_publisher(JointState, prefix + topics.JOINT_STATES, 1)
        self._commands = Inbox(node, Float64MultiArray, prefix + topics.COMMANDS, 1)

    def connect(self, state: JointState) -> Sequence[float]:
        """Send the state once a second until it is answered, and return that command."""
        answers: list[Float64MultiArray] = []

        def answered() -> bool:
            self._states.publish(state)
            self._commands.wait(1.0)
            self._commands.drain(answers.append)
            return bool(answers)

        self._session.wait_until(answered, "a first command")
        return answers[-1].data

    def ask(self, state: JointState, idle: float = 0.0) -> tuple[Sequence[float], float]:
        """Return the command, and the seconds that it took."""
        if idle:
            time.sleep(idle)
        self._commands.take()
        began = time.perf_counter()
        self._states.publish(state)
        while time.perf_counter() - began < PATIENCE:
            self._commands.wait(1.0)
            if (command := self._commands.take()) is not None:
                return command.data, time.perf_counter() - began
        raise NodeError(f"no answer to {self._states.topic_name} in {PATIENCE:g} s")


def _fill(state: JointState, simulation: Simulation) -> None:
    state.position, state.velocity = (array("d", values) for values in simulation.state())
    set_stamp(state.header.stamp, simulation.nanoseconds)


def _megabytes(pid: int) -> float | None:
    """Return a process's resident memory, where the system tells it."""
    status = Path(f"/proc/{pid}/status")
    if not status.exists():
        return None
    return int(status.read_text().split("VmRSS:")[1].split()[0]) * 1024 / 1e6

"""The paper's experiment, run on the controller and simulator nodes through their topics."""

import re
from typing import Any

import numpy as np
from rcl_interfaces.srv import SetParameters
from rclpy.duration import Duration
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String
from std_srvs.srv import Trigger
from tqdm import tqdm
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from rabbit_safe.bundle import Bundle
from rabbit_safe.driver.stamps import seconds
from rabbit_safe.driver.telemetry import to_columns
from rabbit_safe.model.robot import JOINTS
from rabbit_safe.recording.telemetry_log import columns_to_log
from rabbit_safe.report.experiment import CONTROLLERS, DURATION, EXPERIMENTS, Runs
from rabbit_safe.simulator.log import Log
from rabbit_safe.simulator.plant import Fall
from rabbit_safe.simulator.references import Waypoints
from rabbit_safe_ros import topics
from rabbit_safe_ros.launching.description import SIM
from rabbit_safe_ros.launching.first_start import compile_ahead
from rabbit_safe_ros.nodes.plumbing import LATCHED, Inbox, parameter_request, set_stamp
from rabbit_safe_ros.nodes.session import PATIENCE, Session, private_session

_TICK = 1e-3
_CRAWL = 0.05  # The pace until a walk's reference has arrived, so that it cannot come late.
_FALL = re.compile(r"(.+?) at ([\d.]+) s(?:: (.*))?")


def run_on_nodes(bundle: Bundle, source: str, plant: str) -> Runs:
    """Return the four walks' logs, as `run_experiment` does. `source` names the bundle."""
    # Without the governor, as in the paper, so that the guard is what keeps the robot up.
    plan = SIM.plan(
        {"bundle": source, "plant": plant, "real_time_factor": _CRAWL, "governor": False}
    )
    facts = {"checksum": bundle.checksum, "settings": {"plant": plant, "run on": "two ROS 2 nodes"}}
    compile_ahead(bundle)
    with private_session(plan) as session:
        operator = _Operator(session)
        return {
            name: {
                label: operator.walk(f"{name}, {label}", reference, safety, label=label, **facts)
                for label, safety in CONTROLLERS.items()
            }
            for name, reference in EXPERIMENTS.items()
        }


class _Operator:
    """Resets the simulator, sends a reference, and records what the nodes publish."""

    def __init__(self, session: Session) -> None:
        self._session, node = session, session.node
        self._trajectory = node.create_publisher(JointTrajectory, topics.PITCH_TRAJECTORY, 1)
        self._reset: Any = node.create_client(Trigger, topics.RESET)
        self._controller: Any = node.create_client(SetParameters, topics.SET_PARAMETERS)
        self._simulator: Any = node.create_client(SetParameters, "simulator/set_parameters")
        self._telemetry = Inbox(node, Float64MultiArray, topics.TELEMETRY, 1000)
        self._states = Inbox(node, JointState, topics.JOINT_STATES, 5000)
        self._falls = Inbox(node, String, topics.FALL, LATCHED)
        self._begin(0.0)
        session.wait_until(self._trajectory.get_subscription_count, "the controller")
        session.wait_until(lambda: self._listen() and self._batches and self._hips, "a first step")

    def walk(self, title: str, reference: Waypoints, safety: bool, **facts: Any) -> Log:
        session = self._session
        self._set(self._simulator, "real_time_factor", _CRAWL)
        self._set(self._controller, "safety", safety)
        self._set(self._simulator, "strict_falls", not safety)  # No step will save the naive one.
        answer = session.call(self._reset, Trigger.Request()).message
        start = float(answer.split()[-2])
        self._begin(start)
        session.wait_until(lambda: self._listen() and self._reached >= 0, "the walk to start")
        self._trajectory.publish(_as_trajectory(reference, start))
        self._trajectory.wait_for_all_acked(Duration(seconds=PATIENCE))
        self._set(self._simulator, "real_time_factor", 0.0)
        style = "{desc}: {n:.1f} of {total:.0f} s {bar}"
        with tqdm(desc=title, total=DURATION, leave=False, disable=None, bar_format=style) as bar:
            while not self._is_over():
                session.wait_until(self._listen, "the walk to go on")
                bar.update(min(self._reached, DURATION) - bar.n)
        return self._log(**facts)

    def _set(self, node: Any, name: str, value: object) -> None:
        self._session.call(node, parameter_request(name, value))

    def _begin(self, start: float) -> None:
        self._start, self._reached = start, -1.0
        self._batches: list[Any] = []
        self._hips: list[tuple[float, ...]] = []
        self._fall: Fall | None = None
        self._walking = False

    def _listen(self) -> bool:
        """Keep what has arrived, and return whether there was news."""
        before = self._reached, self._fall
        self._telemetry.drain(self._keep_batch)
        self._states.drain(self._keep_state)
        if self._reached >= 0 and self._hips:
            self._falls.drain(self._keep_fall)
        return before != (self._reached, self._fall)

    def _keep_batch(self, batch: Any) -> None:
        self._batches.append(batch)
        self._reached = to_columns([batch])["time"][-1] - self._start

    def _keep_state(self, state: Any) -> None:
        if (time := seconds(state.header.stamp) - self._start) >= 0:
            self._hips.append((time, *state.position[-2:]))

    def _keep_fall(self, message: Any) -> None:
        match = _FALL.fullmatch(message.data)
        self._fall = match and Fall(match[1], float(match[2]), match[3] or "")

    def _is_over(self) -> bool:
        end = self._fall.time - 1.5 * _TICK if self._fall else DURATION
        return self._reached >= min(end, DURATION)

    def _log(self, **facts: Any) -> Log:
        columns = to_columns(self._batches)
        columns["time"] = columns["time"] - self._start
        rows = (columns["time"] >= 0) & (columns["time"] < DURATION + _TICK / 2)
        columns = {name: column[rows] for name, column in columns.items()}
        times, x, z = np.array(self._hips).T
        hip = np.column_stack([np.interp(columns["time"], times, axis) for axis in (x, z)])
        fall = self._fall if self._fall and self._fall.time <= DURATION else None
        return columns_to_log(columns, hip=hip, fall=fall, **facts)


def _as_trajectory(reference: Waypoints, start: float) -> JointTrajectory:
    """Return the waypoints as a message. Each jump becomes a ramp between two ticks."""
    message = JointTrajectory(joint_names=[JOINTS[0]])
    set_stamp(message.header.stamp, round(start * 1e9))
    for k, (time, pitch) in enumerate(zip(reference.times, reference.pitches, strict=True)):
        early = _TICK * (0.6 if time in reference.times[k + 1 :] else 0.4)
        message.points.append(JointTrajectoryPoint(positions=[pitch]))
        set_stamp(message.points[-1].time_from_start, round((time - early) * 1e9))
    return message

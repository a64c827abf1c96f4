"""One robot's topics in a recording."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from heapq import merge
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.typesys import Stores, get_typestore

from rabbit_safe.model.arrays import Array
from rabbit_safe.recording.bags.message import Message
from rabbit_safe.recording.bags.progress import progress
from rabbit_safe.recording.bags.storage import read_messages
from rabbit_safe.support.errors import InputError

TELEMETRY, JOINT_STATES, IMU = "controller/telemetry", "joint_states", "imu/data"
PITCH_REFERENCE, PITCH_TRAJECTORY = "pitch_reference", "pitch_trajectory"
COMMANDS = "effort_controller/commands"
REFERENCE, MARGIN, BLEND, MODE = "safety/reference", "safety/margin", "safety/blend", "safety/mode"
SPEED = "safety/speed"
FALL, DIAGNOSTICS = "simulator/fall", "diagnostics"

TYPES = {
    JOINT_STATES: "sensor_msgs/msg/JointState",
    IMU: "sensor_msgs/msg/Imu",
    PITCH_TRAJECTORY: "trajectory_msgs/msg/JointTrajectory",
    DIAGNOSTICS: "diagnostic_msgs/msg/DiagnosticArray",
    **dict.fromkeys((TELEMETRY, COMMANDS), "std_msgs/msg/Float64MultiArray"),
    **dict.fromkeys((PITCH_REFERENCE, REFERENCE, MARGIN, BLEND, SPEED), "std_msgs/msg/Float64"),
    **dict.fromkeys((MODE, FALL), "std_msgs/msg/String"),
}


class Topics:
    """Reads the recording. Topics are named as in `TYPES`, and arrivals are seconds into it.

    Args:
        namespace: Needed only if several have a robot.

    Attributes:
        faults: What is wrong with the files, in a few words each.
        unreadable: How many messages have been skipped so far.
    """

    def __init__(self, path: Path, namespace: str | None) -> None:
        self.path, self.unreadable = path, 0
        places: dict[tuple[str, str], tuple[str, str] | None] = {}

        def wanted(topic: str, kind: str) -> bool:
            bar.update()
            if (topic, kind) not in places:
                places[topic, kind] = _place(topic, kind)
            return places[topic, kind] is not None

        with progress("Opening") as bar:
            messages, self.faults = read_messages(path, wanted)
        streams: dict[Any, list[Message]] = defaultdict(list)
        for message in messages:
            streams[places[message.topic, message.type]].append(message)
        self.namespace = self._choose(namespace, list(streams))
        self._streams = {name: streams[self.namespace, name] for name in TYPES}
        self._streams[DIAGNOSTICS] = self._streams[DIAGNOSTICS] or streams["/", DIAGNOSTICS]
        self._start = messages[0].time

    def count(self, name: str) -> int:
        """Return the number of messages on a topic."""
        return len(self._streams[name])

    def read(self, *names: str) -> Iterator[tuple[float, str, Any]]:
        """Yield the arrival, topic and content of the topics' messages, in order."""
        streams = [zip(self._streams[name], repeat(name)) for name in names]
        for message, name in merge(*streams, key=lambda pair: pair[0].time):
            try:
                content = _typestore().deserialize_cdr(message.data, message.type)
            except Exception:  # Damaged bytes can surface as any error of the generated parser.
                self.unreadable += 1
            else:
                yield 1e-9 * (message.time - self._start), name, content

    def serialised(self, name: str) -> tuple[Array, list[bytes]]:
        """Return the arrivals and the CDR bytes of a topic's messages."""
        stream = self._streams[name]
        nanoseconds = np.array([message.time - self._start for message in stream], float)
        return 1e-9 * nanoseconds, [message.data for message in stream]

    def series(self, name: str) -> tuple[Array, list[Any]]:
        """Return the arrivals and the `data` of a topic from `std_msgs`."""
        pairs = [(arrival, content.data) for arrival, _, content in self.read(name)]
        return np.array([arrival for arrival, _ in pairs]), [data for _, data in pairs]

    def diagnostics(self) -> Iterator[tuple[float, dict[str, str]]]:
        """Yield the arrival and the values of each of this robot's controller's reports."""
        ours = f"{self.namespace}/controller".strip("/")
        for arrival, _, content in self.read(DIAGNOSTICS):
            for status in content.status:
                if status.name.strip("/") == ours:
                    yield arrival, {pair.key: pair.value for pair in status.values}

    def _choose(self, wanted: str | None, places: list[tuple[str, str]]) -> str:
        robots = sorted({space for space, name in places if name in (TELEMETRY, JOINT_STATES)})
        if not robots:
            cause = "".join(f"; {fault}" for fault in self.faults)
            raise InputError(
                f"{self.path}: has no readable message on {TELEMETRY} or {JOINT_STATES}{cause}"
            )
        if wanted is not None:
            space = f"/{wanted.strip('/')}"
            if space not in robots:
                raise InputError(
                    f"{self.path}: has no robot in the namespace {space}; "
                    f"choose from {', '.join(robots)}"
                )
            return space
        controlled = {space for space, name in places if name in (TELEMETRY, MARGIN, MODE)}
        robots = [space for space in robots if space in controlled] or robots
        if len(robots) > 1:
            raise InputError(
                f"{self.path}: holds several robots; give --namespace one of {', '.join(robots)}"
            )
        return robots[0]


@cache
def _typestore() -> Any:
    """The types that we read are the same in every ROS 2 distribution."""
    return get_typestore(Stores.LATEST)


def _place(topic: str, kind: str) -> tuple[str, str] | None:
    """Return the namespace and the name of one of our topics."""
    topic = f"/{topic.lstrip('/')}"
    for name, our_kind in TYPES.items():
        if kind == our_kind and topic.endswith(f"/{name}"):
            return topic.removesuffix(f"/{name}") or "/", name
    return None

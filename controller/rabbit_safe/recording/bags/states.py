"""The robot's states in a recording's `joint_states`, with times that count from the first."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from rabbit_safe.driver import JointReader, Rejected, Sample, Wiring
from rabbit_safe.driver.reader import MAX_JUMP, MAX_RATE
from rabbit_safe.driver.stamps import LONGEST_GAP
from rabbit_safe.model.robot import JOINTS
from rabbit_safe.recording.bags.progress import progress
from rabbit_safe.recording.bags.state_table import state_table
from rabbit_safe.recording.bags.topics import IMU, JOINT_STATES, TELEMETRY, Topics
from rabbit_safe.support.errors import InputError

State = tuple[float, float, Sample]
"""The arrival, the driver's stamp, and the sample."""

_SHORTEST_STEP = 1e-5  # s
_BLOCK = 1000


def read_states(topics: Topics) -> Iterator[State]:
    """Yield each complete state. Raises `InputError` if there is none."""
    return flawless_states(topics) or checked_states(topics)


def checked_states(topics: Topics) -> Iterator[State]:
    """Pass each message through the reader that the controller's node uses."""
    first_states = islice(topics.read(JOINT_STATES), 1000)
    heard = {name for *_, message in first_states for name in message.name}
    by_imu = JOINTS[0] not in heard and topics.count(IMU) > 0
    reader = JointReader(Wiring(pitch_source="imu" if by_imu else "joint"))
    order = [*[IMU] * by_imu, JOINT_STATES]
    total = sum(map(topics.count, order))
    offset, latest, rejection = None, 0.0, ""
    for arrival, name, message in progress("Replaying", topics.read(*order), total):
        if name == IMU:
            reader.read_imu(message, arrival)
        elif isinstance(sample := reader.read(_with_lists(message), arrival), Rejected):
            rejection = f" ({sample.reason})"
        elif sample:
            offset = -sample.time if offset is None else offset
            if latest and reader.stamp - latest >= LONGEST_GAP:  # The reader's clock hides gaps.
                offset += min(reader.stamp - latest, 3600.0)
            latest = max(latest, reader.stamp)
            yield arrival, reader.stamp, Sample(sample.time + offset, sample.q, sample.dq)
    if offset is None:
        raise InputError(
            f"{topics.path}: {JOINT_STATES} never gives all of {', '.join(JOINTS)}"
            f"{rejection}; it names {', '.join(sorted(heard)[:12]) or 'nothing'}. For a driver "
            f"with its own names or signs, record {TELEMETRY} too"
        )


def flawless_states(topics: Topics) -> Iterator[State] | None:
    """Return the states in bulk, if the reader would pass every one of them as it is.

    That needs all five angles and rates in each message, rising stamps, and no jump.
    """
    first = next((message for *_, message in topics.read(JOINT_STATES)), None)
    if first is None or topics.unreadable:
        return None
    if not len(first.name) == len(first.position) == len(first.velocity):
        return None
    if any(first.name.count(joint) != 1 for joint in JOINTS):
        return None
    arrivals, messages = topics.serialised(JOINT_STATES)
    if (table := state_table(messages, first)) is None:
        return None
    ours = [first.name.index(joint) for joint in JOINTS]
    q, dq = table["position"][:, ours], table["velocity"][:, ours]
    stamps = table["sec"] + 1e-9 * table["nanosec"]
    steps = np.diff(stamps)
    if not (
        (np.abs(q) < math.pi).all()
        and (np.abs(dq) <= MAX_RATE).all()
        and (np.abs(np.diff(q, axis=0)) <= MAX_JUMP).all()
        and ((steps >= _SHORTEST_STEP) & (steps < LONGEST_GAP)).all()
    ):
        return None
    return iter(progress("Replaying", _rows(arrivals, stamps, q, dq), len(q)))


def _rows(arrivals: Any, stamps: Any, q: Any, dq: Any) -> Iterator[State]:
    columns = (arrivals, stamps, stamps - stamps[0], q, dq)
    for start in range(0, len(q), _BLOCK):
        arrived, stamped, *sample = (part[start : start + _BLOCK].tolist() for part in columns)
        yield from zip(arrived, stamped, map(Sample, *sample), strict=True)


def _with_lists(state: Any) -> Any:
    """Plain floats are several times as fast as NumPy's, one at a time."""
    state.position, state.velocity = state.position.tolist(), state.velocity.tolist()
    return state

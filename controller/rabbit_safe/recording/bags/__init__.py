"""rosbag2 recordings as logs. This needs `rosbags`, from the `viewer` extra."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from warnings import catch_warnings, simplefilter

from rabbit_safe.bundle import Bundle
from rabbit_safe.control.tuning import TuningWarning
from rabbit_safe.recording.bags.replay import replay_ticks
from rabbit_safe.recording.bags.ticks import telemetry_ticks
from rabbit_safe.recording.bags.topics import JOINT_STATES, TELEMETRY, Topics
from rabbit_safe.recording.bags.walks import split_walks
from rabbit_safe.recording.sources import find_bundle
from rabbit_safe.simulator.log import Log


class Recording(NamedTuple):
    """The walks in a recording, the bundle that they were read with, and what was amiss."""

    logs: list[Log]
    bundle: Bundle
    warnings: list[str]


def read_recording(
    path: Path,
    bundle: Bundle | None = None,
    namespace: str | None = None,
    window: Sequence[float] = (-math.inf, math.inf),
) -> Recording:
    """Read as much of a recording as there is. Raises `InputError` if that is no walk at all.

    Args:
        bundle: By default, the one that the recorded diagnostics name, or else `rabbit`.
        window: The first and the last second to read, counted from the first tick.
    """
    topics = Topics(path, namespace)
    facts = next((values for _, values in topics.diagnostics()), {})
    name, checksum = facts.get("bundle", ""), facts.get("checksum", "")
    bundle = bundle or find_bundle(path, name, checksum)
    with catch_warnings():
        simplefilter("ignore", TuningWarning)  # It would be about a replay, not about the robot.
        if topics.count(TELEMETRY):
            ticks, warnings, source = telemetry_ticks(topics, window), list[str](), TELEMETRY
        else:
            ticks, warnings = replay_ticks(topics, bundle, window)
            source = f"{JOINT_STATES}, replayed through the controller with the default gains"
        walks = split_walks(ticks, topics, bundle)
    settings = {"recording": path.resolve().name, "namespace": topics.namespace, "from": source}
    logs = [replace(log, bundle=name, checksum=checksum, settings=settings) for log in walks]
    if topics.unreadable:
        warnings.insert(0, "some messages are damaged, and were skipped")
    if topics.faults and logs:
        end = f"this is what could be read, up to {logs[-1].time[-1]:.2f} s"
        warnings.insert(0, "; ".join([*topics.faults, end]))
    return Recording(logs, bundle, [f"{path}: {text}." for text in warnings])

"""The dry run's node. It has no publisher on the command topic, so it cannot send a torque."""

import json
import sys
import time

from sensor_msgs.msg import Imu, JointState

from rabbit_safe.bundle.storage import load_bundle
from rabbit_safe.cli.runner import ANSWER_IS_NO, SUCCESS
from rabbit_safe.model.robot import JOINTS
from rabbit_safe_ros.commissioning.survey import Survey, format_report
from rabbit_safe_ros.launching.signals import Stop
from rabbit_safe_ros.nodes.declaration import declare
from rabbit_safe_ros.nodes.graph import listeners
from rabbit_safe_ros.nodes.plumbing import Inbox, best_effort, open_node, waiter
from rabbit_safe_ros.parameters import DRY_RUN

_DISCOVERY = 5.0  # s to wait for the first sample, on top of the time for listening
_POSE_PERIOD = 0.5


def run(stop: Stop) -> int:
    """Listen, show the pose as it changes, print the report and return the exit code."""
    with open_node("dry_run") as node:
        values = declare(node, DRY_RUN)
        survey, clock = Survey(load_bundle(values["bundle"]), values), node.get_clock()
        states = Inbox(node, JointState, values["state_topic"], best_effort(100))
        feet = Inbox(node, JointState, values["contacts_topic"], best_effort(100))
        inboxes = {states: survey.on_joint_state, feet: survey.on_foot_contacts}
        if values["pitch_source"] == "imu":
            inboxes[Inbox(node, Imu, values["imu_topic"], best_effort(100))] = survey.on_imu
        wait = waiter(node, list(inboxes))
        now = time.monotonic()
        end, shown = now + _DISCOVERY + values["dry_run_time"], 0.0
        while not stop and now < end:
            wait(0.02)  # For any of them, so that each message's age is its own.
            for inbox, take in reversed(inboxes.items()):
                if (message := inbox.take()) is not None:
                    take(message, time.monotonic(), clock.now().nanoseconds / 1e9)
            now = time.monotonic()
            if survey.sample and now - shown >= _POSE_PERIOD:
                end, shown = min(end, now + values["dry_run_time"]), now
                angles = zip(JOINTS, survey.sample.q, strict=True)
                print("  ".join(f"{name} {q:+.3f}" for name, q in angles), file=sys.stderr)
        topic = node.resolve_topic_name(values["command_topic"])
        report = survey.report(time.monotonic(), len(listeners(node, topic)))
    print(json.dumps(report, indent=1) if "--json" in sys.argv else format_report(report))
    return ANSWER_IS_NO if report["problems"] else SUCCESS

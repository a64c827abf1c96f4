"""What a launch tells its user to do next."""

import shutil
from collections.abc import Mapping
from typing import Any

from rabbit_safe_ros import topics


def next_step(values: Mapping[str, Any], namespace: str) -> str:
    """Return the advice for a controller with these parameters, once it is ready."""
    home, has_ros2 = namespace.rstrip("/"), shutil.which("ros2")
    reference, enable = f"{home}/{topics.PITCH_REFERENCE}", f"{home}/{topics.ENABLE}"
    if values["lock_step"]:
        if has_ros2:
            ask = f'run: ros2 topic pub --once {reference} std_msgs/msg/Float64 "{{data: 0.1}}"'
        else:
            ask = f"publish a std_msgs/Float64 on {reference}"
        return f"Next, drive it from a browser (viewer:=true), or, for a lean in rad, {ask}"
    if values["autostart"]:
        return "Next, stand the robot up, or move it along its gait: it then starts by itself."
    if has_ros2:
        call = f'run: ros2 service call {enable} std_srvs/srv/SetBool "{{data: true}}"'
    else:
        call = f"call {enable} (std_srvs/SetBool) with true"
    return f"Next, put the robot on its feet, one a step ahead of the other, and {call}"

"""The import paths of earlier releases. Each gives the very module that now does its job."""

from rabbit_safe.support.redirect import Redirect

_FOLDERS = {
    "rabbit_safe.runtime": "diagnostics footing health orders reference supervisor watchdog",
    "rabbit_safe_ros.commissioning": "soak survey torque_check",
    "rabbit_safe_ros.launching": "confinement description guidance launch_adapter launcher signals",
    "rabbit_safe_ros.nodes": "realtime simulation",
    "rabbit_safe_ros.parameters": "parameter parameter_file",
}
MOVED = {name: f"{folder}.{name}" for folder, names in _FOLDERS.items() for name in names.split()}
"""Each old path below `rabbit_safe_ros`, and its new one."""

moved_module = Redirect("rabbit_safe_ros", MOVED).attribute

"""Keeping a simulation's DDS traffic on this computer.

ROS's `LOCALHOST` range only limits whom a node looks for: it still listens on every interface, and
answers a peer that names this computer. So on Fast DDS our nodes replace that range by a profile
whose sockets are bound to loopback.
"""

import os
from pathlib import Path

_RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
_CONFINED = "_RABBIT_ROS_CONFINED"
_PROFILE = Path(__file__).parents[1] / "config" / "fastdds_loopback.xml"
_FAST_DDS = ("rmw_fastrtps", "rmw_fastdds")


def loopback_environment() -> dict[str, str]:
    """Return the variables that keep DDS on this computer.

    They are set whatever is there already, since ROS's own setup script asks for the subnet.
    """
    environment = {_RANGE: "LOCALHOST", "ROS_STATIC_PEERS": "", _CONFINED: "1"}
    if os.environ.get("ROS_DISTRO") == "humble":
        environment["ROS_LOCALHOST_ONLY"] = "1"
    return environment


def confinement_warnings() -> list[str]:
    """Return a warning if the middleware is one that `confine` cannot keep to this computer."""
    middleware = os.environ.get("RMW_IMPLEMENTATION") or _loaded_middleware()
    if middleware.startswith(_FAST_DDS):
        return []
    return [
        f"localhost_only cannot confine {middleware}: other computers may still hear the simulated "
        "torques. Use a ROS_DOMAIN_ID that no robot has, or RMW_IMPLEMENTATION=rmw_fastrtps_cpp."
    ]


def confine() -> None:
    """Under `loopback_environment`, bind this process to loopback. Call it before `rclpy.init`."""
    if not os.environ.get(_CONFINED) or not _loaded_middleware().startswith(_FAST_DDS):
        return
    os.environ[_RANGE] = "SYSTEM_DEFAULT"  # Any other range adds a transport on every interface.
    os.environ["SKIP_DEFAULT_XML_FILE"] = "1"  # One in the working folder would override ours.
    os.environ["FASTDDS_DEFAULT_PROFILES_FILE"] = str(_PROFILE)
    os.environ["FASTRTPS_DEFAULT_PROFILES_FILE"] = str(_PROFILE)
    maps = Path("/proc/self/maps")
    if maps.exists() and b"/libfastdds" in maps.read_bytes():  # Fast DDS 3 warns of 2's variable.
        del os.environ["FASTRTPS_DEFAULT_PROFILES_FILE"]


def _loaded_middleware() -> str:
    try:
        from rclpy.utilities import get_rmw_implementation_identifier
    except ImportError:
        return _FAST_DDS[0]  # ROS's default. No node will start, and the launch says why.
    return str(get_rmw_implementation_identifier())

"""A config: the robot, its limits, the gait and the search that make one bundle."""

from rabbit_offline.config.reading import (
    FORMAT_VERSION,
    MAX_PAYLOAD,
    MAX_TORQUE,
    SHIPPED,
    Config,
    load_config,
    shipped_configs,
    with_payload,
)

__all__ = [
    "FORMAT_VERSION",
    "MAX_PAYLOAD",
    "MAX_TORQUE",
    "SHIPPED",
    "Config",
    "load_config",
    "shipped_configs",
    "with_payload",
]

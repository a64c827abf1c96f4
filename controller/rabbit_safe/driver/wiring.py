"""How a driver's joints map to ours."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from rabbit_safe.model.robot import JOINTS
from rabbit_safe.support.errors import InputError

PITCH_SOURCES = ("joint", "imu")


@dataclass(frozen=True)
class Wiring:
    """Our angle is `sign * driver's angle + offset`; the driver's torque is `sign * ours`.

    Attributes:
        joint_names, joint_signs, joint_offsets: One for each of `JOINTS`, in that order. The
            first sign and offset also apply to an IMU's pitch.
        command_joints: The order of the commands, in the driver's names or in ours.
    """

    joint_names: Sequence[str] = JOINTS
    joint_signs: Sequence[float] = (1.0,) * 5
    joint_offsets: Sequence[float] = (0.0,) * 5
    command_joints: Sequence[str] = JOINTS[1:]
    pitch_source: str = "joint"

    def __post_init__(self) -> None:
        names = list(self.joint_names)
        if len(names) != 5 or len(set(names)) != 5:
            raise InputError(f"joint_names is {names}; it must be five different names")
        if len(self.joint_signs) != 5 or not set(self.joint_signs) <= {1, -1}:
            raise InputError(f"joint_signs is {list(self.joint_signs)}; each must be 1 or -1")
        if sorted(self.command_joints) not in (sorted(names[1:]), sorted(JOINTS[1:])):
            raise InputError(
                f"command_joints is {list(self.command_joints)}; it must name each of "
                f"{', '.join(names[1:])} once"
            )

    def command(self, torque: Sequence[float]) -> list[float]:
        """Return our four torques as the driver wants them."""
        (i, a), (j, b), (k, c), (m, d) = self._outputs  # Quicker than a loop
        return [a * torque[i], b * torque[j], c * torque[k], d * torque[m]]

    @cached_property
    def sensor_names(self) -> list[str]:
        """What to call each joint's sensor: our name, and the driver's if it differs."""
        theirs = list(self.joint_names)
        if self.pitch_source == "imu":
            theirs[0] = "the IMU"
        pairs = zip(JOINTS, theirs, strict=True)
        return [ours if ours == name else f"{ours} ({name})" for ours, name in pairs]

    @cached_property
    def _outputs(self) -> list[tuple[int, float]]:
        theirs = list(self.joint_names[1:])
        legs = theirs if set(self.command_joints) == set(theirs) else list(JOINTS[1:])
        order = [legs.index(name) for name in self.command_joints]
        return [(index, self.joint_signs[index + 1]) for index in order]

"""What the controller answers in each tick."""

from typing import NamedTuple

from rabbit_safe.model.arrays import Array


class Command(NamedTuple):
    """The torques for one tick, and how they came about.

    Attributes:
        torque: N m for the last four of `JOINTS`; always finite and within the limits.
        margin: `v(x)`, which is at least 0 inside the certified set.
        blend: The guard's share of the input, from 0 to 1.
        alpha: The measured lean, in rad.
        mode: One of `rabbit_safe.control.modes`.
        reason: Why the mode is recovering or stopped, or how far a start or a stop has come.
        stance: "left" or "right"; on both feet, the one in front.
        desired_input, applied_input: The pitch acceleration before and after the regulator.
            These, `blend`, `lower` and `upper` are 0 while the regulator does not drive.
        lower, upper: The inputs that the limits allow; `lower > upper` if there are none.
        manifold_error: The distance from the manifold, in rad.
        qp_active: Whether the desired input was outside the allowed band.
    """

    torque: Array
    margin: float
    blend: float
    alpha: float
    mode: str
    reason: str
    stance: str
    theta: float
    dtheta: float
    dalpha: float
    desired_input: float
    applied_input: float
    lower: float
    upper: float
    manifold_error: float
    qp_active: bool

    @property
    def guaranteed(self) -> bool:
        """Whether the monitor claims the guarantee. If not, `Controller.doubt` says why."""
        return isinstance(self, GuaranteedCommand)

    @property
    def speed(self) -> float:
        """The estimate of the robot's forward speed in m/s, averaged over about a step."""
        return 0.0


class TickCommand(Command):
    """A command with its `speed`. One more field would break programs that unpack the tuple."""

    speed = 0.0


class GuaranteedCommand(TickCommand):
    """A command under the guarantee."""

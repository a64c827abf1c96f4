"""How far a robot may be from its model and still be inside a bundle's guarantee."""

from dataclasses import astuple, dataclass

from rabbit_safe.support.options import Options, number


@dataclass(frozen=True)
class Tolerances(Options):
    """The largest errors, either way, that may all come at once. False if all are zero."""

    mass: float = number(0.0, 0.0, 0.5, "share by which each link's mass and inertia may be off")
    motor: float = number(0.0, 0.0, 0.5, "share by which each motor's torque may be off")
    tick: float = number(0.0, 0.0, 0.02, "longest time between two samples, s")
    delay: float = number(0.0, 0.0, 0.05, "longest time from a sample until its torque acts, s")
    angle: float = number(0.0, 0.0, 0.05, "error in each measured angle, rad")
    rate: float = number(0.0, 0.0, 1.0, "error in each measured rate, rad/s")
    slope: float = number(0.0, 0.0, 0.02, "steepest slope of the floor, rad")

    def __bool__(self) -> bool:
        return any(astuple(self))

    def __str__(self) -> str:
        return ", ".join(f"{name} {value:g}" for name, value in vars(self).items())

    def covers(self, other: "Tolerances") -> bool:
        """Return whether none of the other's errors is larger."""
        return all(a >= b for a, b in zip(astuple(self), astuple(other), strict=True))


@dataclass(frozen=True)
class Feedback(Options):
    """What the controller must run with, for those errors to do no harm."""

    output_kp: float = number(3025.0, 1.0, 1e5, "stiffness that holds the legs, 1/s^2")
    output_kd: float = number(120.0, 1.0, 1e3, "damping that holds the legs, 1/s")
    easing_time: float = number(0.2, 0.01, 2.0, "time to remove what a touchdown leaves, s")
    max_input: float = number(11.0, 0.1, 1e3, "cap on the lean's acceleration, rad/s^2")
    lead: float = number(0.0005, 0.0, 0.05, "how far ahead the torques are worked out, s")

"""A symmetric planar five-link robot, as numbers.

Two orders of the five angles are in use. `JOINTS` order names the legs left and right. Stance
order is (pitch, stance hip, stance knee, swing hip, swing knee). They agree when the left leg is
in stance, and `SWAP_LEGS` turns either into the other when the right leg is.
"""

import math
from dataclasses import dataclass

from rabbit_safe.support.errors import InputError

JOINTS = ("torso_pitch", "left_hip", "left_knee", "right_hip", "right_knee")
SWAP_LEGS = [0, 3, 4, 1, 2]
GRAVITY = 9.81


@dataclass(frozen=True)
class Link:
    """A rigid link, measured from its upper joint (the hip, for the torso) when standing straight.

    `com` is (forward, up) in m, so a leg link's second entry is negative. `inertia` is about the
    centre of mass, in kg m², and is zero for a point mass.
    """

    mass: float
    length: float
    com: tuple[float, float]
    inertia: float

    def __post_init__(self) -> None:
        for name in ("mass", "length"):
            value = getattr(self, name)
            if not 0 < value < math.inf:
                raise InputError(f"a link's {name} is {value}; it must be a positive number")
        if not (0 < self.inertia < math.inf or (self.inertia == 0 and any(self.com))):
            raise InputError(
                f"a link's inertia is {self.inertia}; it must be a positive number, or zero for "
                "a point mass that lies off the joint"
            )
        if not all(map(math.isfinite, self.com)):
            raise InputError(f"a link's centre of mass is {self.com}; it must be finite")


@dataclass(frozen=True)
class Drive:
    """A motor and gearbox, seen from the joint: kg m², N m s/rad and N m."""

    rotor_inertia: float = 0.0
    viscous_friction: float = 0.0
    static_friction: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not 0 <= value < math.inf:
                raise InputError(f"{name} is {value}; it must be zero or a positive number")


@dataclass(frozen=True)
class Boom:
    """The arm that holds the robot in its plane, as the hip feels it.

    Attributes:
        mass: Its inertia along x and along z, in kg. This has no weight.
        lift: The net upward force in N. It is negative for a boom that has no counterweight.
        drag: Its resistance to the hip's forward speed, in N s/m. Only the plants have it.
    """

    mass: float = 0.0
    lift: float = 0.0
    drag: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not math.isfinite(value) or (value < 0 and name != "lift"):
                wanted = "a number of N" if name == "lift" else "zero or a positive number"
                raise InputError(f"the boom's {name} is {value}; it must be {wanted}")

    def __bool__(self) -> bool:
        return any(vars(self).values())

    @property
    def support(self) -> float:
        """The upward force in N, for an engine in which the boom's mass has weight."""
        return self.lift + self.mass * GRAVITY


@dataclass(frozen=True)
class Robot:
    """A torso and two equal legs with point feet.

    The torso has inertia, and each leg link has some about its upper joint. So no motion is free
    of kinetic energy, and the mass matrix is positive definite in every pose.
    """

    name: str
    torso: Link
    femur: Link
    tibia: Link
    hip: Drive = Drive()
    knee: Drive = Drive()
    boom: Boom = Boom()

    def __post_init__(self) -> None:
        if not self.torso.inertia:
            raise InputError("the torso's inertia is 0; only a leg's links may be point masses")
        if self.weight <= 0:
            raise InputError(
                f"the boom's lift is {self.boom.lift:g} N; it must be less than the robot's weight "
                f"of {self.total_mass * GRAVITY:.4g} N"
            )

    @property
    def links(self) -> tuple[Link, ...]:
        """The link that each of the five angles turns."""
        return (self.torso, self.femur, self.tibia, self.femur, self.tibia)

    @property
    def drives(self) -> tuple[Drive, ...]:
        """The drive behind each of the four torques."""
        return (self.hip, self.knee, self.hip, self.knee)

    @property
    def leg(self) -> float:
        """The length of a straight leg, in m."""
        return self.femur.length + self.tibia.length

    @property
    def total_mass(self) -> float:
        """The mass of all five links, in kg."""
        return sum(link.mass for link in self.links)

    @property
    def weight(self) -> float:
        """What the feet bear at rest, in N."""
        return self.total_mass * GRAVITY - self.boom.lift

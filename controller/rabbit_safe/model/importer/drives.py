"""What a URDF says about a joint's motor and stops."""

import math
from xml.etree.ElementTree import Element

from rabbit_safe.model.importer.document import content, number, refuse
from rabbit_safe.model.importer.tree import Joint
from rabbit_safe.model.robot import Drive
from rabbit_safe.support.errors import InputError

_UNLIMITED = 1e4  # N m. URDF demands an effort, so files write zero or a huge one for "none".


def read_drive(robot: Element, joint: Joint) -> Drive:
    """Return the joint's friction, and the rotor's inertia times the squared gear ratio."""
    dynamics = joint.element.find("dynamics")
    rotor = number(dynamics, "armature")
    for transmission in robot.findall("transmission"):
        if any(named.get("name") == joint.name for named in transmission.findall("joint")):
            ratio = _find(transmission, ("drake:gear_ratio", "mechanicalReduction"), 1.0)
            inertia = _find(transmission, ("drake:rotor_inertia", "motorInertia"), 0.0)
            rotor = inertia * ratio**2 or rotor
    try:
        return Drive(round(rotor, 12), number(dynamics, "damping"), number(dynamics, "friction"))
    except InputError as error:
        refuse(joint.element, f"joint {joint.name}: {error}")


def read_effort(joint: Joint) -> float | None:
    """Return the torque limit, if the joint has one."""
    effort = number(joint.element.find("limit"), "effort")
    return effort if 0 < effort < _UNLIMITED else None


def read_range(joint: Joint, sign: int, offset: float) -> tuple[float, float] | None:
    """Return the range of `sign * angle + offset` within ±pi, if the joint has stops."""
    limit = joint.element.find("limit")
    lower, upper = number(limit, "lower"), number(limit, "upper")
    if joint.kind != "revolute" or not 0 < upper - lower < 6.28:
        return None
    middle = math.remainder(sign * (lower + upper) / 2 + offset, math.tau)
    low, high = (round(middle + side * (upper - lower) / 2, 12) + 0.0 for side in (-1, 1))
    return max(low, -math.pi), min(high, math.pi)


def _find(transmission: Element, tags: tuple[str, ...], default: float) -> float:
    return next((content(found) for tag in tags for found in transmission.iter(tag)), default)

"""A boom: the arm that holds a planar robot upright, seen as forces at its hip.

In a URDF it is a chain above the torso, with a joint about z for the way round and then one about x
for the hip's height. The project's own URDFs give the three numbers in a `<boom>` tag instead.
"""

from dataclasses import fields
from xml.etree.ElementTree import Element

import numpy as np

from rabbit_safe.model.arrays import Array
from rabbit_safe.model.importer.document import number
from rabbit_safe.model.importer.tree import HINGES, Joint
from rabbit_safe.model.robot import GRAVITY, Boom
from rabbit_safe.support.errors import InputError

ADVICE = (
    "if they are a boom, it must turn about z and then about x, and reach along y to the hip; "
    "or take their masses out, and give robot.boom in the config"
)

_X, _Z = 0, 2
_ALIGNED = 1 - 1e-4  # The cosine between an axis and x or z
_SHORTEST = 0.1  # m from an axis to the hip
_UNEQUAL = 0.01  # kg


def is_boom(base: list[Joint]) -> bool:
    """Return whether the joints from the root to the torso begin as a boom's do."""
    return len(base) >= 2 and all(
        joint.kind in HINGES and abs(joint.axis[axis]) > _ALIGNED
        for joint, axis in zip(base, (_Z, _X), strict=False)
    )


def read_boom(document: Element, base: list[Joint], hip: Array, notes: list[str]) -> Boom:
    """Return the boom of the chain `base` that ends at the `hip`, or of the tag, or none."""
    tag = document.find("boom")
    if not is_boom(base):
        return Boom(*(number(tag, key.name) for key in fields(Boom)))
    if tag is not None:
        raise InputError(f"{base[0].name} begins a boom, and there is a <boom> as well; keep one")
    (turn, tilt), arm = base[:2], [joint.body.inertia for joint in base[1:-1]]
    radius, lever = (float(hip[1] - joint.position[1]) for joint in (turn, tilt))
    if min(abs(radius), abs(lever)) < _SHORTEST:
        raise InputError(f"{turn.name} and {tilt.name} do not carry the hip as a boom; {ADVICE}")

    forward = _about(turn, _Z, [turn.body.inertia, *arm]) / radius**2
    upward = _about(tilt, _X, arm) / lever**2
    lift = -GRAVITY * sum(part.mass * (part.lever[1] - tilt.position[1]) for part in arm) / lever
    drag = number(turn.element.find("dynamics"), "damping") / radius**2
    boom = Boom(*(round(float(x), 9) + 0.0 for x in ((forward + upward) / 2, lift, drag)))
    notes.append(
        f"{turn.name} and {tilt.name} are taken as a boom of {abs(radius):.3g} m. At the hip "
        f"it adds {boom.mass:.3g} kg of inertia, {boom.lift:.3g} N of lift and "
        f"{boom.drag:.3g} N s/m of drag."
    )
    if abs(forward - upward) > _UNEQUAL:
        notes.append(
            f"The boom's inertia is {forward:.3g} kg along the walk and {upward:.3g} kg upwards; "
            "their mean is used."
        )
    if number(tilt.element.find("dynamics"), "damping") or any(
        number(joint.element.find("dynamics"), "friction") for joint in (turn, tilt)
    ):
        notes.append(f"Of the boom's friction, only the damping of {turn.name} is used.")
    return boom


def _about(joint: Joint, axis: int, parts: list) -> float:
    """Return the parts' moment of inertia about the joint, which lies along this axis."""
    offsets = [np.delete(part.lever - joint.position, axis) for part in parts]
    return sum(p.inertia[axis, axis] + p.mass * r @ r for p, r in zip(parts, offsets, strict=True))

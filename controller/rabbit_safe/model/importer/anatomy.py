"""Finding the base, the torso, the legs and the feet in a tree of bodies."""

import re
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

import numpy as np

from rabbit_safe.model.arrays import Array
from rabbit_safe.model.importer import boom
from rabbit_safe.model.importer.document import number
from rabbit_safe.model.importer.tree import HINGES, Body, Joint, Part
from rabbit_safe.support.errors import InputError

NEAR = 1e-4
"""Points closer than this, in m, are the same point."""

_SKEW = 5e-3  # rad; an axis turned by 1.57 or 3.14 still counts as along y.
_DUMMY_SHARE = 0.01  # of the robot's mass, which simulators like the base's sliders to have
_FOOT_WORDS = {"foot", "toe", "sole", "tip", "contact", "ankle"}
_SENSOR_WORDS = {"imu", "gyro", "accelerometer", "camera", "lidar", "encoder", "marker", "mocap"}
_SHORT = 0.8  # of the reach of the tibia's shapes


class Leg(NamedTuple):
    """A hip and a knee. Their bodies are the femur and the tibia."""

    hip: Joint
    knee: Joint


@dataclass(frozen=True, eq=False)
class Anatomy:
    """The five links. `pitch` is the base joint that turns the torso, if there is just one.

    `base` is the chain of joints from the root to the torso.
    """

    torso: Body
    left: Leg
    right: Leg
    pitch: Joint | None
    base: list[Joint]


def mismatch(cause: str) -> NoReturn:
    """Raise `InputError` for a robot of another kind."""
    raise InputError(f"not a symmetric planar five-link robot: {cause}")


def find_anatomy(root: Body, notes: list[str]) -> Anatomy:
    """Return the parts, and add what was assumed to `notes`."""
    torso, base = root, []
    while len(torso.joints) == 1:
        base.append(torso.joints[0])
        torso = base[-1].body
    if not torso.joints:
        found = f"one chain, {_names(base)}" if base else "no moving joint"
        mismatch(f"it has {found}; two legs must branch from the torso")
    if len(torso.joints) > 2:
        mismatch(
            f"{torso.name} carries {len(torso.joints)} limbs, at {_names(torso.joints)}; "
            "it must carry two legs, so make the other joints fixed"
        )
    left, right = _left_first([_leg(hip) for hip in torso.joints], notes)
    apart = np.linalg.norm((left.hip.position - right.hip.position)[::2])
    if apart > NEAR:
        mismatch(f"the axes of {_names(torso.joints)} are {apart:.4g} m apart; they must coincide")
    mass = sum(body.inertia.mass for body in (torso, *(j.body for j in (*left, *right))))
    if not boom.is_boom(base):
        _check_base(root, base, mass, notes)
    turning = [joint for joint in base if joint.kind in HINGES and _along_y(joint)]
    return Anatomy(torso, left, right, turning[0] if len(turning) == 1 else None, base)


def find_foot(leg: Leg, notes: list[str]) -> Part | None:
    """Return the one welded link that marks the foot: by its name, or as a massless frame.

    A frame that only lacks mass must also lie at the tibia's end, and not be named for a sensor.
    """
    welded = [p for p in leg.knee.body.parts if _reach(leg, p.placement.translation) > NEAR]
    named = [part for part in welded if _FOOT_WORDS & _words(part.name)]
    candidates = []
    for part in named or [part for part in welded if not part.inertia.mass]:
        if named or not (doubt := _doubt(leg, part)):
            candidates.append(part)
        else:
            notes.append(f"The frame {part.name} is not taken for a foot, as {doubt}.")
    points = np.array([part.placement.translation[::2] for part in candidates])
    if not candidates or np.ptp(points, axis=0).max() >= NEAR:
        return None
    if not named:
        notes.append(f"No link is named as a foot, so the frame {candidates[0].name} is taken.")
    return candidates[0]


def beyond_foot(leg: Leg, foot: Array) -> bool:
    """Return whether the tibia's centre of mass is further from the knee than this foot."""
    return _reach(leg, leg.knee.body.inertia.lever) > _reach(leg, foot) + NEAR


def suggest_foot(leg: Leg) -> Array | None:
    """Return the tibia's furthest frame or end of a shape, in the frame of its first link."""
    parts = leg.knee.body.parts
    points = [p for part in parts for p in (part.placement.translation, *part.extremities())]
    furthest = max(points, key=lambda point: _reach(leg, point))
    if _reach(leg, furthest) <= NEAR or beyond_foot(leg, furthest):
        return None
    return parts[0].placement.actInv(furthest)


def _doubt(leg: Leg, frame: Part) -> str:
    """Return why a massless frame is unlikely to be the foot, if it is."""
    point = frame.placement.translation
    ends = [_reach(leg, end) for part in leg.knee.body.parts for end in part.extremities()]
    if _SENSOR_WORDS & _words(frame.name):
        return "it is named for a sensor"
    if beyond_foot(leg, point):
        return "the tibia's centre of mass lies beyond it"
    if _reach(leg, point) < _SHORT * max(ends, default=0.0):
        return "the tibia's shapes reach well beyond it"
    return ""


def _reach(leg: Leg, point: Array) -> float:
    return float(np.linalg.norm((point - leg.knee.position)[::2]))


def _leg(hip: Joint) -> Leg:
    joints = [hip]
    for joint in joints:
        joints += joint.body.joints
    if len(joints) != 2:
        mismatch(
            f"the leg at {hip.name} has {len(joints)} moving joint(s), {_names(joints)}; "
            "it must have a hip and a knee, and any other joint must be fixed"
        )
    for joint in joints:
        if joint.kind not in HINGES:
            mismatch(f"{joint.name} is {joint.kind}; hips and knees must be revolute or continuous")
        if not _along_y(joint):
            axis = ", ".join(f"{value:.3g}" for value in joint.axis.round(6) + 0.0)
            mismatch(
                f"{joint.name} turns about ({axis}) in the root link's frame; "
                "every hip and knee must turn about y, with x forward and z up"
            )
    return Leg(*joints)


def _left_first(legs: list[Leg], notes: list[str]) -> list[Leg]:
    def by_name(leg: Leg) -> float:
        words = _words(" ".join(f"{joint.name} {joint.body.name}" for joint in leg))
        return bool(words & {"left", "l"}) - bool(words & {"right", "r"})

    def by_side(leg: Leg) -> float:
        return round(float(leg.knee.position[1]), 4)

    for leftness in (by_name, by_side):
        if leftness(legs[0]) != leftness(legs[1]):
            return sorted(legs, key=leftness, reverse=True)
    notes.append(f"Nothing tells the legs apart, so the first, at {legs[0].hip.name}, is the left.")
    return legs


def _check_base(root: Body, base: list[Joint], mass: float, notes: list[str]) -> None:
    if base and root.inertia.mass:
        notes.append(f"{root.name} is taken as the ground, so its mass is left out.")
    carriers = [joint.body for joint in base[:-1] if joint.body.inertia.mass]
    extra, names = sum(body.inertia.mass for body in carriers), ", ".join(b.name for b in carriers)
    if extra > _DUMMY_SHARE * mass:
        mismatch(
            f"{names}, between the root and the torso, add {extra:.4g} kg as further links; "
            + boom.ADVICE
        )
    if extra:
        notes.append(f"The {extra:.4g} kg of the base's links ({names}) is left out.")
    for joint in base:
        if any(number(joint.element.find("dynamics"), key) for key in ("damping", "friction")):
            notes.append(f"The friction of the base's joint {joint.name} is left out.")
    if len(base) == 1 and base[0].kind in (*HINGES, "prismatic") and root.inertia.mass:
        mismatch(f"{base[0].name} joins a sixth link, {root.name}; make that joint fixed")


def _along_y(joint: Joint) -> bool:
    return bool(np.linalg.norm(joint.axis[::2]) < _SKEW)


def _words(name: str) -> set[str]:
    """Split snake_case and CamelCase, and find the sides and `foot` inside longer words too."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)
    return {*map(str.lower, words), *re.findall("left|right|foot", name.lower())}


def _names(joints: list[Joint]) -> str:
    return ", ".join(joint.name for joint in joints)

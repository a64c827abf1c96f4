"""A URDF measured in the project's conventions, with one leg checked against the other."""

import logging
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from rabbit_safe.model.arrays import Array
from rabbit_safe.model.importer.anatomy import (
    NEAR,
    Anatomy,
    Leg,
    beyond_foot,
    find_anatomy,
    find_foot,
    mismatch,
    suggest_foot,
)
from rabbit_safe.model.importer.boom import read_boom
from rabbit_safe.model.importer.document import MAX_BYTES, parse
from rabbit_safe.model.importer.drives import read_drive, read_effort, read_range
from rabbit_safe.model.importer.tree import Body, Joint, build_tree
from rabbit_safe.model.importer.vocabulary import check_vocabulary
from rabbit_safe.model.robot import JOINTS, Boom, Drive, Link, Robot
from rabbit_safe.support.errors import InputError
from rabbit_safe.support.text import read_text

Feet = Mapping[str, Sequence[float]]
"""The foot of the "left" and the "right" leg: (x, y, z) in m, in the frame of the knee's child."""

_SIDES = ("left", "right")
_ASYMMETRY = 0.01  # The share by which the legs may differ, as CAD exports and weighed parts do.
_LONGEST, _HEAVIEST = 5.0, 1000.0  # m and kg. A link past these is in other units.
_log = logging.getLogger(__name__)


class Segment(NamedTuple):
    """The numbers of a `Link`. Without a foot, a tibia has only its mass and inertia."""

    length: float | None
    com_forward: float | None
    com_up: float | None
    mass: float
    inertia: float


class Mapped(NamedTuple):
    """The project's angle is `sign * angle + offset`, for the angle of the URDF's joint `name`."""

    name: str
    sign: int
    offset: float | None


@dataclass(frozen=True)
class Inspection:
    """What a URDF says about its robot. None stands for what it does not say.

    Attributes:
        links: The URDF's links that are welded into the torso, `left_femur` and so on.
        segments: The torso, femur and tibia.
        joints: The URDF's joint for each of `JOINTS`.
        drives, torque_limits: For the hip and the knee.
        ranges: Of the pitch, hip and knee, in the project's angles.
        knee_has_stops: Whether the knee's range is known, or will be once the feet are.
        feet: The link that marks each foot.
        suggested_feet: Where the tibias' shapes end. It is offered, and never used.
        notes: What was assumed or left out.
    """

    source: str
    name: str
    links: Mapping[str, list[str]]
    segments: Mapping[str, Segment]
    joints: Mapping[str, Mapped | None]
    drives: Mapping[str, Drive]
    torque_limits: Mapping[str, float | None]
    ranges: Mapping[str, tuple[float, float] | None]
    knee_has_stops: bool
    feet: Mapping[str, str | None]
    suggested_feet: Feet | None
    notes: tuple[str, ...]
    boom: Boom = field(default_factory=Boom)

    @property
    def total_mass(self) -> float:
        """The mass of all five links, in kg."""
        torso, femur, tibia = (segment.mass for segment in self.segments.values())
        return round(torso + 2 * (femur + tibia), 12)

    @property
    def missing(self) -> dict[str, str]:
        """The config keys that must make up for the URDF, each with what it should hold."""
        tibias = " and ".join(self.links[f"{side}_tibia"][0] for side in _SIDES)
        wanted = {
            "robot.foot": (
                self.segments["tibia"].length,
                f"the point foot's [x, y, z] in m, in the frames of {tibias}",
            ),
            "torque_limit": (all(self.torque_limits.values()), "the largest joint torque in N m"),
            "hip_range": (self.ranges["hip"], "the hip's [low, high]; positive is foot back"),
            "knee_range": (self.knee_has_stops, "the knee's [low, high]; 0 is straight"),
        }
        return {key: meaning for key, (known, meaning) in wanted.items() if not known}

    def robot(self) -> Robot:
        """Return the robot, and log the notes. Raises `InputError` if its feet are unknown."""
        links = []
        for length, forward, up, mass, inertia in self.segments.values():
            if length is None or forward is None or up is None:
                raise InputError(
                    f"{self.source}: does not say where the feet are; weld a link named foot to "
                    f"each tibia, or give a config with robot.foot: {self.missing['robot.foot']}"
                )
            links.append(Link(mass, length, (forward, up), inertia))
        for note in self.notes:
            _log.warning("%s: %s", self.source, note)
        torso, femur, tibia = links
        return Robot(
            self.name, torso, femur, tibia, self.drives["hip"], self.drives["knee"], self.boom
        )


def load_robot(path: str | os.PathLike[str], foot: Feet | None = None) -> Robot:
    """Return the robot of any URDF that `inspect_urdf` takes, and log what is left out."""
    found = inspect_urdf(path, foot)
    robot = found.robot()
    if any(found.torque_limits.values()) or any(found.ranges.values()):
        _log.warning("%s: Its torque and joint limits are not used; the bundle's hold.", path)
    return robot


def inspect_urdf(path: str | os.PathLike[str], foot: Feet | None = None) -> Inspection:
    """Read a URDF; `foot` replaces the feet that it marks, if any.

    Raises `InputError`, saying what differs, unless it is a symmetric planar five-link robot.
    """
    return inspect_text(read_text(path, MAX_BYTES), str(path), foot)


def inspect_text(text: str, source: str, foot: Feet | None = None) -> Inspection:
    """As `inspect_urdf`, for a URDF's text. Messages call it `source`."""
    try:
        return _inspect(source, parse(text), foot)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


class _View(NamedTuple):
    """Whether the root frame's x is forward and its z is up (+1), or the opposite (-1)."""

    forward: int
    up: int

    def flatten(self, vector: Array) -> complex:
        """Return down + i back, whose argument is a leg's angle about the project's y."""
        return -complex(self.up * vector[2], self.forward * vector[0])

    def sign(self, joint: Joint) -> int:
        return self.forward * self.up * (1 if joint.axis[1] > 0 else -1)


class _Measured(NamedTuple):
    femur: Segment
    tibia: Segment
    hip: Mapped
    knee: Mapped


def _inspect(source: str, document: Element, foot: Feet | None) -> Inspection:
    notes: list[str] = []
    check_vocabulary(document, notes)
    anatomy = find_anatomy(build_tree(document), notes)
    middle = (anatomy.left.hip.position + anatomy.right.hip.position) / 2
    boom = read_boom(document, anatomy.base, middle, notes)
    legs = {"left": anatomy.left, "right": anatomy.right}
    marks = {side: None if foot else find_foot(leg, notes) for side, leg in legs.items()}
    points = {side: mark.placement.translation if mark else None for side, mark in marks.items()}
    if foot:
        points = {
            side: leg.knee.body.parts[0].placement.act(np.array(foot[side], float))
            for side, leg in legs.items()
        }
    elif not all(marks.values()):
        marks, points = dict.fromkeys(_SIDES), dict.fromkeys(_SIDES)
    for side, point in points.items():
        if point is not None and beyond_foot(legs[side], point):
            tibia = legs[side].knee.body.name
            notes.append(f"The centre of mass of {tibia} lies beyond its foot; check both.")
    view = _choose_view(anatomy, points["left"], notes)
    left, right = (_measure_leg(view, leg, points[side]) for side, leg in legs.items())

    segments, links = {"torso": _measure_torso(view, anatomy)}, {"torso": anatomy.torso}
    drives, efforts = {}, {}
    pitch = Mapped(anatomy.pitch.name, view.sign(anatomy.pitch), 0.0) if anatomy.pitch else None
    ranges = {"pitch": _shared_range([(anatomy.pitch, pitch)]) if anatomy.pitch and pitch else None}
    for index, (kind, link) in enumerate((("hip", "femur"), ("knee", "tibia"))):
        pair = anatomy.left[index], anatomy.right[index]
        links |= {f"{side}_{link}": joint.body for side, joint in zip(_SIDES, pair, strict=True)}
        sizes = [getattr(leg, link)._asdict() for leg in (left, right)]
        segments[link] = Segment(**_average([j.body.name for j in pair], sizes, notes))
        motors = [asdict(read_drive(document, joint)) for joint in pair]
        drives[kind] = Drive(**_average([joint.name for joint in pair], motors, notes))
        efforts[kind] = min(filter(None, map(read_effort, pair)), default=None)
        ranges[kind] = _shared_range(
            [(pair[0], getattr(left, kind)), (pair[1], getattr(right, kind))]
        )
    if bare := [link for link, segment in segments.items() if not segment.inertia]:
        notes.append(f"With no inertia about y, each {' and '.join(bare)} is a point mass.")
    ends = {side: suggest_foot(leg) for side, leg in legs.items() if points[side] is None}
    suggested = {s: [_tidy(x) for x in end.round(6)] for s, end in ends.items() if end is not None}
    return Inspection(
        source,
        document.get("name") or Path(source).stem,
        {role: [part.name for part in body.parts] for role, body in links.items()},
        segments,
        dict(zip(JOINTS, (pitch, left.hip, left.knee, right.hip, right.knee), strict=True)),
        drives,
        efforts,
        ranges,
        any(read_range(leg.knee, 1, 0.0) for leg in legs.values()),
        {side: mark.name if mark else None for side, mark in marks.items()},
        suggested if len(suggested) == 2 else None,
        tuple(notes),
        boom,
    )


def _choose_view(anatomy: Anatomy, foot: Array | None, notes: list[str]) -> _View:
    leg, view = anatomy.left, _View(1, 1)
    if anatomy.torso.inertia.lever[2] + NEAR < leg.hip.position[2] < leg.knee.position[2] - NEAR:
        notes.append("The legs point along +z and the torso along -z, so -z is taken as up.")
        view = _View(1, -1)
    bend = _shared_range([(leg.knee, _measure_leg(view, leg, foot).knee)])
    if bend and bend[1] < min(0.5, -bend[0]):
        notes.append("The knees' limits let them point only along -x, so -x is taken as forward.")
        view = _View(-1, view.up)
    return view


def _measure_leg(view: _View, leg: Leg, foot: Array | None) -> _Measured:
    hip, knee = leg
    thigh = view.flatten(knee.position - hip.position)
    shin = None if foot is None else view.flatten(foot - knee.position)
    for joint, end, span in ((hip, knee.name, thigh), (knee, "the foot", shin)):
        if span is not None and abs(span) < NEAR:
            mismatch(f"{end} lies on the axis of {joint.name}, so {joint.body.name} has no length")
    return _Measured(
        _segment(view, hip.body, hip.position, thigh),
        _segment(view, knee.body, knee.position, shin),
        Mapped(hip.name, view.sign(hip), _angle(thigh)),
        Mapped(knee.name, view.sign(knee), None if shin is None else _angle(shin / thigh)),
    )


def _measure_torso(view: _View, anatomy: Anatomy) -> Segment:
    """Its length serves only to draw it: up to its highest shape, or twice its com's height."""
    torso, hip = anatomy.torso, anatomy.left.hip.position
    points = [p for part in torso.parts for p in (part.placement.translation, *part.extremities())]
    top, centre = max(view.up * (p - hip)[2] for p in points), (torso.inertia.lever - hip)[2]
    length = top if top > abs(centre) + NEAR else max(2 * abs(centre), 0.1)
    segment = _segment(view, torso, hip, complex(length))
    if not segment.inertia:
        raise InputError(
            f"{torso.name} has no inertia about y; legs may be point masses, but the torso needs "
            "a positive iyy"
        )
    return segment


def _segment(view: _View, body: Body, joint: Array, span: complex | None) -> Segment:
    """Measure a body from its joint, after turning it until `span` points straight down."""
    total = body.inertia
    mass, inertia = _tidy(total.mass), _tidy(total.inertia[1, 1])
    reach = abs(view.flatten(total.lever - joint))
    if mass <= 0:
        raise InputError(f"{body.name} has a mass of {mass:g} kg; give it an <inertial> with one")
    if inertia < 0 or (inertia == 0 and reach < NEAR):
        raise InputError(
            f"{body.name} has {inertia:g} kg m^2 about its joint, so nothing resists its turning; "
            "give it a positive iyy, or move its mass off the joint"
        )
    for value, most, claim, wanted in (
        (abs(span or 0), _LONGEST, "is {:.4g} m long", "lengths in m, not millimetres"),
        (reach, _LONGEST, "has its mass {:.4g} m from its joint", "lengths in m, not millimetres"),
        (mass, _HEAVIEST, "weighs {:.4g} kg", "masses in kg, not grams"),
        (inertia, mass * _LONGEST**2, "has {:.4g} kg m^2", "inertias in kg m^2, not kg mm^2"),
    ):
        if value > most:
            raise InputError(f"{body.name} {claim.format(value)}; a URDF gives {wanted}")
    if span is None:
        return Segment(None, None, None, mass, inertia)
    com = view.flatten(total.lever - joint) * abs(span) / span
    return Segment(_tidy(abs(span)), _tidy(-com.imag), _tidy(-com.real), mass, inertia)


def _average(names: list[str], legs: list[dict], notes: list[str]) -> dict:
    """Return the mean of the left and right numbers, which must all but agree."""
    left, right = legs
    for key, value in left.items():
        if value != right[key]:
            scale = left["length"] if key.startswith("com") else max(value, right[key])
            cause = f"{key} is {value:.6g} for {names[0]} and {right[key]:.6g} for {names[1]}"
            if abs(value - right[key]) > _ASYMMETRY * scale:
                mismatch(f"{cause}; the legs must be alike to within {_ASYMMETRY:.0%}")
            if abs(value - right[key]) > 1e-9:
                notes.append(f"The {cause}; their mean is used.")
    return {key: value and _tidy((value + right[key]) / 2) for key, value in left.items()}


def _shared_range(joints: list[tuple[Joint, Mapped]]) -> tuple[float, float] | None:
    """Return the angles that all of the joints can reach, if any has stops."""
    found = [read_range(joint, m.sign, m.offset) for joint, m in joints if m.offset is not None]
    stops = [limits for limits in found if limits]
    if not stops:
        return None
    low, high = max(limits[0] for limits in stops), min(limits[1] for limits in stops)
    if low >= high:
        mismatch(f"the limits of {' and '.join(j.name for j, _ in joints)} share no angle")
    return low, high


def _angle(direction: complex) -> float:
    return _tidy(math.atan2(_tidy(direction.imag), direction.real))


def _tidy(value: float) -> float:
    """Drop the rounding of the frames' products, so that equal robots get equal checksums."""
    return round(float(value), 12) + 0.0

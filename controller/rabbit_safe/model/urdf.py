"""The project's own URDF form of a `Robot`, as bundles hold it. `importer` reads any other."""

import math
from contextlib import suppress
from dataclasses import fields
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from rabbit_safe.model.importer.inspection import inspect_text
from rabbit_safe.model.robot import Boom, Drive, Link, Robot
from rabbit_safe.support.errors import InputError

_COLOURS = {"torso": "0.35 0.38 0.42 1", "left": "0.13 0.45 0.8 1", "right": "0.9 0.5 0.15 1"}
_UNLIMITED = "1000000"  # URDF demands limits; the ones that count are in `Limits`.


def to_urdf(robot: Robot) -> str:
    """Return the URDF: `base_x`, `base_z` and `JOINTS`, with frames at the feet and the head."""
    root = Element("robot", name=robot.name)
    for name in ("world", "slider_x", "slider_z", "head", "left_foot", "right_foot"):
        SubElement(root, "link", name=name)
    _add_link(root, "torso", robot.torso, +1)
    _add_joint(root, "base_x", "prismatic", "world", "slider_x", axis="1 0 0")
    _add_joint(root, "base_z", "prismatic", "slider_x", "slider_z", axis="0 0 1")
    _add_joint(root, "torso_pitch", "revolute", "slider_z", "torso")
    _add_joint(root, "neck", "fixed", "torso", "head", robot.torso.length)
    for side in ("left", "right"):
        femur, tibia = f"{side}_femur", f"{side}_tibia"
        _add_link(root, femur, robot.femur, -1)
        _add_link(root, tibia, robot.tibia, -1)
        hip = _add_joint(root, f"{side}_hip", "revolute", "torso", femur)
        knee = _add_joint(root, f"{side}_knee", "revolute", femur, tibia, -robot.femur.length)
        _add_joint(root, f"{side}_sole", "fixed", tibia, f"{side}_foot", -robot.tibia.length)
        _add_drive(root, hip, robot.hip)
        _add_drive(root, knee, robot.knee)
    if robot.boom:
        SubElement(root, "boom", {name: _text(value) for name, value in vars(robot.boom).items()})
    ElementTree.indent(root)
    return '<?xml version="1.0"?>\n' + ElementTree.tostring(root, encoding="unicode") + "\n"


def from_urdf(text: str) -> Robot:
    """Return the robot of a URDF's text. Raises `InputError` as `importer.inspect_urdf` does.

    What `to_urdf` wrote comes back to the last bit, which a bundle's checksum needs.
    """
    if "<!DOCTYPE" not in text:
        with suppress(InputError, ElementTree.ParseError):
            robot = _read_own_form(ElementTree.fromstring(text))
            if to_urdf(robot) == text:
                return robot
    return inspect_text(text, "robot.urdf").robot()


def _read_own_form(root: Element) -> Robot:
    return Robot(
        name=root.get("name", "robot"),
        torso=_read_link(root, "torso", "neck"),
        femur=_read_link(root, "left_femur", "left_knee"),
        tibia=_read_link(root, "left_tibia", "left_sole"),
        hip=_read_drive(root, "left_hip"),
        knee=_read_drive(root, "left_knee"),
        boom=Boom(
            *(_numbers(root, "boom", key.name)[0] for key in fields(Boom) if root.findall("boom"))
        ),
    )


def _text(*numbers: float) -> str:
    return " ".join(repr(float(number)) for number in numbers)


def _add_link(root: Element, name: str, link: Link, direction: int) -> None:
    element = SubElement(root, "link", name=name)
    inertial = SubElement(element, "inertial")
    SubElement(inertial, "origin", xyz=_text(link.com[0], 0, link.com[1]))
    SubElement(inertial, "mass", value=_text(link.mass))
    moment = _text(link.inertia)
    SubElement(inertial, "inertia", ixx=moment, iyy=moment, izz=moment, ixy="0", ixz="0", iyz="0")
    visual = SubElement(element, "visual")
    SubElement(visual, "origin", xyz=_text(0, 0, direction * link.length / 2))
    SubElement(SubElement(visual, "geometry"), "cylinder", length=_text(link.length), radius="0.02")
    part = name.split("_")[0]
    SubElement(SubElement(visual, "material", name=part), "color", rgba=_COLOURS[part])


def _add_joint(
    root: Element, name: str, kind: str, parent: str, child: str, z: float = 0, axis: str = "0 1 0"
) -> Element:
    joint = SubElement(root, "joint", name=name, type=kind)
    SubElement(joint, "parent", link=parent)
    SubElement(joint, "child", link=child)
    SubElement(joint, "origin", xyz=_text(0, 0, z))
    if kind != "fixed":
        SubElement(joint, "axis", xyz=axis)
        reach = _text(math.pi) if kind == "revolute" else _UNLIMITED
        SubElement(
            joint, "limit", lower=f"-{reach}", upper=reach, effort=_UNLIMITED, velocity=_UNLIMITED
        )
    return joint


def _add_drive(root: Element, joint: Element, drive: Drive) -> None:
    name = joint.attrib["name"]
    damping, friction = _text(drive.viscous_friction), _text(drive.static_friction)
    SubElement(joint, "dynamics", damping=damping, friction=friction)
    transmission = SubElement(root, "transmission", name=f"{name}_drive")
    SubElement(transmission, "type").text = "transmission_interface/SimpleTransmission"
    SubElement(transmission, "joint", name=name)
    SubElement(transmission, "actuator", name=f"{name}_motor")
    SubElement(transmission, "mechanicalReduction").text = "1"
    SubElement(transmission, "motorInertia").text = _text(drive.rotor_inertia)


def _numbers(root: Element, path: str, attribute: str = "", count: int = 1) -> list[float]:
    element = root.find(path)
    text = None if element is None else element.get(attribute) if attribute else element.text
    try:
        numbers = [float(word) for word in (text or "").split()]
    except ValueError:
        numbers = []
    if len(numbers) != count:
        raise InputError(f"the URDF needs {count} number(s) at {path} {attribute}".strip())
    return numbers


def _read_link(root: Element, name: str, far_joint: str) -> Link:
    inertial = f"link[@name='{name}']/inertial"
    forward, _, up = _numbers(root, f"{inertial}/origin", "xyz", 3)
    return Link(
        mass=_numbers(root, f"{inertial}/mass", "value")[0],
        length=abs(_numbers(root, f"joint[@name='{far_joint}']/origin", "xyz", 3)[2]),
        com=(forward, up),
        inertia=_numbers(root, f"{inertial}/inertia", "iyy")[0],
    )


def _read_drive(root: Element, joint: str) -> Drive:
    dynamics = f"joint[@name='{joint}']/dynamics"
    return Drive(
        rotor_inertia=_numbers(root, f"transmission[@name='{joint}_drive']/motorInertia")[0],
        viscous_friction=_numbers(root, dynamics, "damping")[0],
        static_friction=_numbers(root, dynamics, "friction")[0],
    )

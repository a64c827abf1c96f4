"""A URDF as rigid bodies and moving joints, in the root link's frame with every joint at zero."""

from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

import numpy as np
import pinocchio as pin

from rabbit_safe.model.arrays import Array
from rabbit_safe.model.importer.document import number, refuse, required, vector, word
from rabbit_safe.support.errors import InputError

HINGES = ("revolute", "continuous")
_KINDS = (*HINGES, "fixed", "prismatic", "planar", "floating")
_ZERO = (0.0, 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Part:
    """One `<link>`, and where its frame is."""

    name: str
    element: Element
    placement: pin.SE3

    @property
    def inertia(self) -> pin.Inertia:
        """Its mass, centre of mass and inertia, in the root's frame."""
        inertial = self.element.find("inertial")
        if inertial is None:
            return pin.Inertia.Zero()
        mass_tag, tensor = required(inertial, "mass"), inertial.find("inertia")
        word(mass_tag, "value")
        mass = number(mass_tag, "value")
        matrix = np.array(
            [[number(tensor, f"i{min(a, b)}{max(a, b)}") for a in "xyz"] for b in "xyz"]
        )
        if min(mass, *matrix.diagonal()) < 0:
            refuse(inertial, f"link {self.name} has a negative mass or moment of inertia")
        return (self.placement * origin(inertial)).act(pin.Inertia(mass, np.zeros(3), matrix))

    def extremities(self) -> list[Array]:
        """Return the centres of its spheres, and of the ends of its cylinders and boxes."""
        points = []
        for shape in (*self.element.findall("collision"), *self.element.findall("visual")):
            box, cylinder = shape.find("geometry/box"), shape.find("geometry/cylinder")
            if box is not None or cylinder is not None or shape.find("geometry/sphere") is not None:
                reach = np.diag(vector(box, "size", (0.0, 0.0, number(cylinder, "length")))) / 2
                points += [(self.placement * origin(shape)).act(end) for end in (*reach, *-reach)]
        return points


@dataclass(eq=False)
class Body:
    """Links that are welded together, the one that the joint moves first."""

    parts: list[Part]
    joints: list["Joint"] = field(default_factory=list)

    @property
    def name(self) -> str:
        """The first link's name."""
        return self.parts[0].name

    @property
    def inertia(self) -> pin.Inertia:
        """The sum over its links."""
        return sum((part.inertia for part in self.parts), pin.Inertia.Zero())


@dataclass(frozen=True, eq=False)
class Joint:
    """A joint that moves, with its unit axis in the root's frame."""

    name: str
    kind: str
    element: Element
    axis: Array
    body: Body

    @property
    def position(self) -> Array:
        """A point on the axis."""
        return self.body.parts[0].placement.translation


def origin(element: Element) -> pin.SE3:
    """Return the placement that the element's `<origin>` gives."""
    tag = element.find("origin")
    rotation = pin.rpy.rpyToMatrix(*vector(tag, "rpy", _ZERO))
    return pin.SE3(rotation, np.array(vector(tag, "xyz", _ZERO)))


def build_tree(robot: Element) -> Body:
    """Return the root body. Raises `InputError` unless the links form one tree."""
    links, joints = _by_name(robot, "link"), _by_name(robot, "joint")
    below: dict[str, list[tuple[Element, str]]] = {name: [] for name in links}
    carriers: dict[str, str] = {}
    for name, joint in joints.items():
        parent, child = (word(required(joint, end), "link") for end in ("parent", "child"))
        if parent == "world" and parent not in links:  # Drake and Gazebo declare it themselves.
            links[parent], below[parent] = Element("link"), []
        for link in (parent, child):
            if link not in links:
                refuse(joint, f"joint {name} names the link {link}, which the file does not have")
        if carriers.setdefault(child, name) != name:
            refuse(joint, f"link {child} hangs from both {carriers[child]} and {name}: a loop")
        below[parent].append((joint, child))
    roots = [name for name in links if name not in carriers]
    roots = [name for name in roots if below[name] or len(links[name])] or roots
    if len(roots) != 1:
        found = f"{', '.join(roots)} are not joined" if roots else "it has no root link"
        raise InputError(f"the links must form one tree, but {found}")

    root = Body([Part(roots[0], links[roots[0]], pin.SE3.Identity())])
    waiting = [(root, root.parts[0])]
    for body, part in waiting:
        for joint, child in below[part.name]:
            placed = Part(child, links[child], part.placement * origin(joint))
            waiting.append((_attach(body, joint, placed), placed))
    if adrift := carriers.keys() - {part.name for _, part in waiting}:
        raise InputError(f"the links {', '.join(sorted(adrift))} are not joined to {root.name}")
    return root


def _attach(body: Body, joint: Element, part: Part) -> Body:
    """Weld the part to the body or hang it from there, and return the body that holds it."""
    name, kind = word(joint, "name"), word(joint, "type").lower()
    if kind not in _KINDS:
        refuse(joint, f"joint {name} has the type {kind}; URDF has {', '.join(_KINDS)}")
    if kind == "fixed":
        body.parts.append(part)
        return body
    if joint.find("mimic") is not None:
        refuse(joint, f"joint {name} mimics another; each hip and knee needs its own motor")
    axis = part.placement.rotation @ vector(joint.find("axis"), "xyz", (1.0, 0.0, 0.0))
    if not axis.any() and kind != "floating":
        refuse(joint, f"joint {name} has an axis of zero length")
    body.joints.append(Joint(name, kind, joint, axis / (np.linalg.norm(axis) or 1), Body([part])))
    return body.joints[-1].body


def _by_name(robot: Element, tag: str) -> dict[str, Element]:
    """Return the elements by name. One that is repeated word for word counts once."""
    found: dict[str, Element] = {}
    for element in robot.findall(tag):
        name = word(element, "name")
        first = found.setdefault(name, element)
        if first is not element and _words(first) != _words(element):
            refuse(element, f"a different {tag} on line {first.get('#line')} is also named {name}")
    return found


def _words(element: Element) -> list[object]:
    return [(item.tag, {**item.attrib, "#line": ""}) for item in element.iter()]

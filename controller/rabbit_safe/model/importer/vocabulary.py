"""Tags and attributes that a URDF should not have where they are, and that would go unread."""

import difflib
from collections.abc import Collection
from xml.etree.ElementTree import Element

from rabbit_safe.model.importer.document import refuse

_CHILDREN = {
    "link": ("inertial", "visual", "collision", "contact"),
    "inertial": ("origin", "mass", "inertia"),
    "joint": (
        *("origin", "parent", "child", "axis", "limit", "dynamics"),
        *("mimic", "calibration", "safety_controller"),
    ),
}
_ATTRIBUTES = {
    "origin": ("xyz", "rpy"),
    "axis": ("xyz",),
    "mass": ("value",),
    "inertia": ("ixx", "ixy", "ixz", "iyy", "iyz", "izz"),
    "limit": ("lower", "upper", "effort", "velocity"),
    "dynamics": ("damping", "friction", "armature"),
    "boom": ("mass", "lift", "drag"),
}
_REPEATABLE = ("visual", "collision")
_ALIKE = 0.8


def check_vocabulary(robot: Element, notes: list[str]) -> None:
    """Refuse what is misspelt or given twice in links and joints, and note what is unknown."""
    unknown: dict[str, Element] = {}
    elements = [child for child in robot if child.tag in ("link", "joint", "boom")]
    for child in robot:
        _check_spelling(child, child.tag, ("link", "joint", "transmission"))
    for element in elements:
        known = _CHILDREN.get(element.tag, ())
        for child in element if known else ():
            _check_spelling(child, child.tag, known)
            if child.tag not in known:
                unknown.setdefault(f"<{child.tag}> in <{element.tag}>", child)
            elif child.tag not in _REPEATABLE:
                if child is not element.find(child.tag):
                    refuse(child, f"<{element.tag}> has a second <{child.tag}>; keep one")
                elements.append(child)
        known = _ATTRIBUTES.get(element.tag, ())
        for name in element.attrib if known else ():
            _check_spelling(element, name, known)
            if name not in (*known, "#line"):
                unknown.setdefault(f"{name} in <{element.tag}>", element)
    if unknown:
        places = (f"{name} (line {found.get('#line')})" for name, found in unknown.items())
        notes.append(f"These are not read: {', '.join(places)}.")


def _check_spelling(element: Element, name: str, known: Collection[str]) -> None:
    """Another tool's extension has a prefix, such as `drake:`, so it is never a misspelling."""
    if name in known or ":" in name:
        return
    if close := difflib.get_close_matches(name.lower(), known, 1, _ALIKE):
        refuse(element, f"URDF has no {name} here; did you mean {close[0]}?")

"""A URDF's XML, read without expanding entities, and the numbers in it."""

import math
import re
from typing import NoReturn
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from rabbit_safe.support.errors import InputError

MAX_BYTES = 4 * 2**20
MAX_LINKS = 500
MAX_DEPTH = 100

_XACRO = "expand it first, with `xacro FILE > robot.urdf`"


def parse(text: str) -> Element:
    """Return the `<robot>` element. Each element's line is in its attribute `#line`.

    Prefixes stay part of a tag's name, because published files often leave them undeclared.
    """
    builder, parser = TreeBuilder(), expat.ParserCreate()
    body = text.lstrip()
    skipped = text[: len(text) - len(body)].count("\n")
    open_tags: list[str] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        line = parser.CurrentLineNumber + skipped
        if tag.startswith("xacro:"):
            raise InputError(f"line {line}: <{tag}> is unexpanded xacro; {_XACRO}")
        open_tags.append(tag)
        if len(open_tags) > MAX_DEPTH:
            raise InputError(f"line {line}: nested past the limit of {MAX_DEPTH} levels")
        trimmed = {name: value.strip() for name, value in attributes.items()}
        builder.start(tag, {**trimmed, "#line": str(line)})

    def end(tag: str) -> None:
        builder.end(open_tags.pop())

    def refuse_entity(name: str, *_: object) -> NoReturn:
        raise InputError(
            f"declares the XML entity {name}; entities are not expanded, so write its value out"
        )

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, refuse_entity
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        line, cause = error.lineno + skipped, expat.ErrorString(error.code)
        raise InputError(f"the URDF is not well-formed XML at line {line}: {cause}") from None
    root = builder.close()
    if root.tag != "robot":
        raise InputError(f"not a URDF: it starts with <{root.tag}>, where a URDF has <robot>")
    if max(len(root.findall("link")), len(root.findall("joint"))) > MAX_LINKS:
        raise InputError(f"has more than the limit of {MAX_LINKS} links or joints")
    return root


def refuse(element: Element, cause: str) -> NoReturn:
    """Raise `InputError` for this element's line."""
    raise InputError(f"line {element.get('#line')}: {cause}")


def required(element: Element, tag: str) -> Element:
    """Return the first child with this tag, which must exist."""
    child = element.find(tag)
    if child is None:
        refuse(element, f"<{element.tag}> has no <{tag}>")
    return child


def word(element: Element, attribute: str) -> str:
    """Return an attribute that must exist."""
    text = element.get(attribute)
    if not text:
        refuse(element, f"<{element.tag}> has no {attribute}")
    return _expanded(element, text)


def vector(element: Element | None, attribute: str, default: tuple[float, ...]) -> list[float]:
    """Return as many numbers as `default` has; it stands in for a missing element or attribute."""
    if element is None or attribute not in element.attrib:
        return list(default)
    return _numbers(element, attribute, element.attrib[attribute], len(default))


def number(element: Element | None, attribute: str, default: float = 0.0) -> float:
    """Return one number from an attribute."""
    return vector(element, attribute, (default,))[0]


def content(element: Element) -> float:
    """Return the number of `<tag>1</tag>` or `<tag value="1"/>`."""
    return _numbers(element, "value", element.get("value", element.text or ""), 1)[0]


def _expanded(element: Element, text: str) -> str:
    if "${" in text or "$(" in text:
        refuse(element, f'"{text[:60]}" is unexpanded xacro; {_XACRO}')
    return text


def _numbers(element: Element, name: str, text: str, count: int) -> list[float]:
    """Also reads the decimal commas that CAD exporters write, and commas between numbers."""
    words = re.split(r"\s*;\s*|,?\s+", _expanded(element, text).strip())
    if len(words) != count:
        words = re.split(r"\s*,\s*", text.strip())
    try:
        numbers = [float(part.replace(",", ".").replace("\N{MINUS SIGN}", "-")) for part in words]
    except ValueError:
        numbers = []
    if len(numbers) != count or not all(math.isfinite(n) and abs(n) < 1e100 for n in numbers):
        wanted = "a finite number" if count == 1 else f"{count} finite numbers"
        refuse(element, f'<{element.tag}> has {name} "{text[:60]}"; it must be {wanted}')
    return numbers

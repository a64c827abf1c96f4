"""Building HTML and SVG so that text is escaped unless it is known to be markup."""

import re
from html import escape

_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Markup(str):
    """Finished markup. Any other value that reaches `element` is shown as text."""


def as_markup(content: object) -> Markup:
    """Return markup as it is, a chart as its figure, and anything else as escaped text."""
    if isinstance(content, Markup):
        return content
    if hasattr(content, "figure"):
        return Markup(content.figure())
    # Surrogates come from file names that are not UTF-8; XML has no place for control codes.
    return Markup(escape(_UNWRITABLE.sub("\N{REPLACEMENT CHARACTER}", str(content))))


def element(tag: str, /, *children: object, **attributes: object) -> Markup:
    """Return `<tag ...>children</tag>`. `class_` gives `class`, and `font_size` `font-size`.

    Attributes that are None are left out.
    """
    words = [
        f' {name.rstrip("_").replace("_", "-")}="{as_markup(str(value))}"'
        for name, value in attributes.items()
        if value is not None
    ]
    start = f"<{tag}{''.join(words)}>"
    if tag in ("input", "meta", "link"):
        return Markup(start)
    return Markup(f"{start}{''.join(map(as_markup, children))}</{tag}>")

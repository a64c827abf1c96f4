"""The pieces of a page, and writing it as one HTML file that needs no network.

Every piece takes text, charts or other pieces. Text is always escaped.
"""

import base64
import hashlib
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from html import unescape
from importlib import resources
from itertools import chain, repeat
from numbers import Integral, Real
from pathlib import Path

from rabbit_safe.report.markup import Markup, as_markup, element
from rabbit_safe.support.output import open_output
from rabbit_safe.support.text import expand_path

_ALWAYS_FIT = 2  # Columns.
_SCRIPTS = ("save.js", "player.js")


def paragraph(*content: object) -> Markup:
    """Return a paragraph."""
    return element("p", *content)


def warning(text: str) -> Markup:
    """Return a paragraph that stands out."""
    return element("p", text, class_="warning")


def code(text: str) -> Markup:
    """Return a command or listing, in a fixed-width block."""
    return element("pre", text)


def section(heading: str, *content: object) -> Markup:
    """Return a heading with what belongs under it."""
    return element("section", element("h2", heading), *content)


def columns(*content: object) -> Markup:
    """Return pieces in two columns on a wide screen, and in one on a narrow screen."""
    return element("div", *content, class_="columns")


def definitions(heading: str, entries: Mapping[str, object]) -> Markup:
    """Return terms with their meanings, folded away under a heading."""
    items = [Markup(element("dt", term) + element("dd", text)) for term, text in entries.items()]
    return element("details", element("summary", heading), element("dl", *items))


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> Markup:
    """Return a table. Floats get four significant digits; None and NaN are a dash.

    Where the screen is too narrow for its columns, each row becomes a block of labelled cells.
    """
    head = element("tr", *(element("th", name, scope="col") for name in header))
    labels = [_plain(name) for name in header] if len(header) > _ALWAYS_FIT else []
    body = []
    for row in rows:
        cells = zip(row, chain(labels, repeat(None)), strict=False)
        body.append(element("tr", *(element("td", _cell(x), data_label=name) for x, name in cells)))
    whole = element("table", element("thead", head), element("tbody", *body))
    style = f"--columns:{len(labels)}" if labels else None
    return element("div", whole, class_="table", style=style, tabindex=0)


def write_page(path: str | os.PathLike[str], title: str, content: Iterable[object]) -> Path:
    """Write the page atomically, making its folder if need be. Raises `InputError`."""
    with open_output(path) as file:
        file.write(_document(title, content))
    return expand_path(path)


def _plain(content: object) -> str:
    return unescape(re.sub("<[^>]*>", "", as_markup(content)))


def _cell(value: object) -> object:
    if isinstance(value, Real) and not isinstance(value, Integral):
        return f"{float(value):.4g}" if not math.isnan(value) else _cell(None)
    return "\N{EN DASH}" if value is None else value


def _document(title: str, content: Iterable[object]) -> str:
    assets = resources.files("rabbit_safe.report") / "assets"
    style, *scripts = ((assets / name).read_text("utf-8") for name in ("page.css", *_SCRIPTS))
    script = "".join(scripts)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    head = element(
        "head",
        element("meta", charset="utf-8"),
        element("meta", http_equiv="Content-Security-Policy", content=policy),
        element("meta", name="viewport", content="width=device-width, initial-scale=1"),
        element("title", title),
        element("style", Markup(style)),
    )
    main = element("main", element("h1", title), *content)
    body = element("body", main, element("script", Markup(script)))
    return f"<!doctype html>\n{element('html', head, body, lang='en')}\n"

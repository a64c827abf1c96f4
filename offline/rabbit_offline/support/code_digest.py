"""A digest of what a source file does, whatever its comments and its layout."""

import ast
import hashlib
from typing import Any


def code_digest(source: str | bytes) -> str:
    """Return a digest that ignores comments, docstrings, layout and the order of the imports.

    It is the same under each version of Python.
    """
    return hashlib.sha256(ascii(_plain(ast.parse(source))).encode()).hexdigest()[:16]


def _plain(node: Any) -> Any:
    if isinstance(node, ast.AST):
        parts = ((name, getattr(node, name, None)) for name in node._fields)
        # Later Pythons add fields, which are empty for the same code.
        filled = [(name, _plain(part)) for name, part in parts if part is not None]
        return type(node).__name__, [(name, part) for name, part in filled if part != []]
    if not isinstance(node, list):
        return node
    imports = sorted(name for item in node for name in _imported(item))
    rest = (item for item in node if not (_imported(item) or _is_prose(item)))
    return [*imports, *map(_plain, rest)]


def _imported(node: Any) -> list[str]:
    if isinstance(node, ast.Import):
        return [f"{alias.name} as {alias.asname}" for alias in node.names]
    if isinstance(node, ast.ImportFrom):
        module = "." * node.level + (node.module or "")
        return [f"{module}:{alias.name} as {alias.asname}" for alias in node.names]
    return []


def _is_prose(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)

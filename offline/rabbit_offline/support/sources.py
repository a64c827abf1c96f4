"""The source files that a module rests on, found from its imports without running them."""

import ast
from collections.abc import Callable, Iterator
from functools import cache
from importlib.util import find_spec, resolve_name
from pathlib import Path

OURS = ("rabbit_safe", "rabbit_offline", "rabbit_safe_ros")


def source_file(module: str) -> Path | None:
    """Return the file of a module in one of `OURS`, or None if it is anything else."""
    package, *rest = module.split(".")
    spec = find_spec(package) if package in OURS else None
    if spec is None or spec.origin is None:
        return None
    path = Path(spec.origin).parent.joinpath(*rest)
    return next((f for f in (path / "__init__.py", path.with_suffix(".py")) if f.is_file()), None)


@cache
def direct_imports(module: str) -> frozenset[str]:
    """Return our modules that this one imports, be it inside a function or only for types."""
    path = source_file(module)
    if path is None:
        return frozenset()
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    names = set(_imported(ast.parse(path.read_bytes()), package))
    return frozenset(filter(source_file, names))


def sources(*modules: str, skip: Callable[[str], bool] = lambda _: False) -> dict[str, Path]:
    """Return these modules' files, and those of all that they import, in order of their names.

    A module for which `skip` is true is left out, with whatever only it imports.
    """
    found: dict[str, Path] = {}
    waiting = list(modules)
    while waiting:
        name = waiting.pop()
        if name not in found and not skip(name) and (path := source_file(name)):
            found[name] = path
            waiting += direct_imports(name)
    return dict(sorted(found.items()))


def _imported(tree: ast.AST, package: str) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                inner = f"{base}.{alias.name}"
                yield inner if source_file(inner) else base

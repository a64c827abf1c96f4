"""Keeping a module importable at a path that it has left."""

import sys
from collections.abc import Mapping, Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType


class Redirect(MetaPathFinder, Loader):
    """Answers for a package's old paths, and loads nothing until one of them is asked for.

    Args:
        paths: Each old path below `package`, and the whole new one. A folder's modules follow it.
    """

    def __init__(self, package: str, paths: Mapping[str, str]) -> None:
        self._package = package
        self._paths = {f"{package}.{old}": new for old, new in paths.items()}
        sys.meta_path.insert(0, self)

    def attribute(self, name: str) -> ModuleType:
        """Return the module that was `package.name`. Raises `AttributeError` if none was."""
        if new := self._paths.get(f"{self._package}.{name}"):
            return import_module(new)
        raise AttributeError(f"module {self._package!r} has no attribute {name!r}")

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(fullname, self) if self._new_path(fullname) else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(self._new_path(module.__name__))

    def _new_path(self, old: str) -> str:
        folder, _, name = old.rpartition(".")
        inside = f"{self._paths[folder]}.{name}" if folder in self._paths else ""
        return self._paths.get(old, inside)

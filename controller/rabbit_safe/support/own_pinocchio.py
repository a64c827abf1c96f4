"""Importing the Pinocchio that pip installed here, in a shell where ROS offers another.

Sourcing ROS puts its Pinocchio on `PYTHONPATH` and its libraries on `LD_LIBRARY_PATH`, and both
come before a virtual environment's. They are built for the system's Python and NumPy, and crash
with any other. Where pip has installed no Pinocchio, as on a robot, nothing here has any effect.
"""

import ctypes
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType

_MODULES = ("pinocchio", "eigenpy", "coal", "hppfcl")
_LIBRARIES = (
    *("console_bridge", "tinyxml*", "urdfdom_model*", "urdfdom_*", "octomath"),
    *("octomap", "qhull_r", "assimp", "coal", "eigenpy", "pinocchio_default", "pinocchio_parsers"),
    "pinocchio_*",
)
"""Each comes after those that it needs."""


class OwnPinocchio:
    """An import hook that prefers the wheels' folder, `cmeel.prefix`, for Pinocchio's modules."""

    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in _MODULES:
            return None
        for folder in sys.path:
            if "cmeel.prefix" in Path(folder).parts and (Path(folder) / name).is_dir():
                _load_hidden_libraries(Path(folder).parents[1])
                return PathFinder.find_spec(name, [folder])
        return None


def prefer_own_pinocchio() -> None:
    """Install the hook. It loads nothing until Pinocchio is imported."""
    if OwnPinocchio not in sys.meta_path:
        sys.meta_path.insert(0, OwnPinocchio)  # type: ignore[arg-type]


def _load_hidden_libraries(folder: Path) -> None:
    """Load each library that has a namesake on `LD_LIBRARY_PATH`, which is then not searched."""
    others = [Path(entry) for entry in os.environ.get("LD_LIBRARY_PATH", "").split(":") if entry]
    loaded = set()
    for pattern in _LIBRARIES:
        for library in sorted(folder.glob(f"lib{pattern}.so*")):
            stem = library.name.partition(".so")[0]
            hidden = any(os.access(other / library.name, os.F_OK) for other in others)
            if hidden and stem not in loaded:
                loaded.add(stem)  # The wheels hold a copy under each of its names.
                with suppress(OSError):  # If it is needed, the import says what is wrong.
                    ctypes.CDLL(str(library))

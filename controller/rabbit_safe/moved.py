"""The import paths of earlier releases. Each gives the very module that now does its job."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "arrays": "model.arrays",
    "certificate": "bundle.certificate",
    "controller": "control.controller",
    "dynamics": "model.dynamics",
    "errors": "model.errors",
    "falls": "control.falls",
    "gains": "control.gains",
    "gait": "bundle.gait",
    "grip": "control.traction",
    "homing": "control.lqr",
    "limits": "model.limits",
    "linearisation": "control.linearisation",
    "lookup": "control.guard",
    "manifold": "bundle.manifold",
    "modes": "control.modes",
    "parallel": "stress.parallel",
    "planar": "model.planar",
    "push": "control.push",
    "qp": "control.qp",
    "regulator": "control.regulator",
    "robot": "model.robot",
    "rocking": "control.governor",
    "sampling": "bundle.sampling",
    "simulator.experiment": "report.experiment",
    "stance": "control.stance",
    "storage": "bundle.storage",
    "stress.page": "report.stress_page",
    "text": "model.text",
    "urdf": "model.urdf",
    "wariness": "control.tightening",
}
"""Each old path and its new one, both below `rabbit_safe`."""

_PREFIX = "rabbit_safe."
_PATHS = {_PREFIX + old: _PREFIX + new for old, new in MOVED.items()} | {
    f"rabbit_offline.importer.{name}": f"rabbit_safe.model.importer.{name}"
    for name in ("anatomy", "document", "drives", "inspection", "tree")
}


def moved_module(name: str) -> ModuleType:
    """Return the module that was `rabbit_safe.<name>`. Raises `AttributeError` if none was."""
    if name not in MOVED:
        raise AttributeError(f"module 'rabbit_safe' has no attribute {name!r}")
    return import_module(_PREFIX + MOVED[name])


class _Redirect(MetaPathFinder, Loader):
    """Answers for the old paths, and loads nothing until one of them is asked for."""

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(fullname, self) if fullname in _PATHS else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_PATHS[module.__name__])


sys.meta_path.insert(0, _Redirect())

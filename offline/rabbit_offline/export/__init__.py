"""The controller as C99, for firmware and for controllers that cannot run Python."""

from rabbit_offline.export.writer import c_files

__all__ = ["c_files"]

"""The import path of earlier releases for `rabbit_safe.model.options`."""

from rabbit_safe.model.options import Options, choice, number

__all__ = ["Options", "choice", "number"]

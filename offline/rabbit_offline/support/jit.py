"""Compiling a function with Numba, and keeping the result only while its source stands."""

import hashlib
from collections.abc import Callable
from functools import cache
from typing import Any

from numba import njit

from rabbit_offline.support.sources import sources


def cached_jit(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Return `njit(cache=True, **options)`, with a cache that sees every imported file.

    Numba compiles other files' functions and constants into a function, but renews its cache only
    when the function's own file changes. It names the cache's files for the function, so this puts
    a digest of the imported source into that name.
    """

    def compile_(function: Callable[..., Any]) -> Any:
        function.__qualname__ += f"_{_digest(function.__module__)}"
        return njit(cache=True, **options)(function)

    return compile_


@cache
def _digest(module: str) -> str:
    text = b"\0".join(path.read_bytes() for path in sources(module).values())
    return hashlib.sha256(text).hexdigest()[:16]

"""Compiling traced functions to machine code, through a cache in the user's cache folder.

A cached library is named by a hash of all that goes into it: the bundle, the source of the law and
of everything below it, and CasADi's version. It ends in a seal over that name and its contents,
and appears by one rename. So a file that is damaged, stale or half written is never loaded.
"""

import functools
import hashlib
import os
import platform
import shlex
import subprocess
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import casadi as ca

# Between ticks the law leaves the processor's cache, so the smallest code is the fastest.
_FLAGS = "-std=c99 -Os -fno-math-errno -fno-semantic-interposition"
# The same answers as libm's, without a call that would push every register to the stack.
_INLINE = """#include <math.h>
#define fmin(x, y) ((x) < (y) || (y) != (y) ? (x) : (y))
#define fmax(x, y) ((x) > (y) || (y) != (y) ? (x) : (y))
"""
_TIMEOUT = 600.0  # s
_KEPT = 64  # libraries; the oldest go
_SEAL_BYTES = 32


def environment() -> tuple[str, Path]:
    """Return the C compiler's command and the cache folder: `$CC`, and in `$XDG_CACHE_HOME`."""
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return os.environ.get("CC") or "cc", Path(base, "rabbit_safe").absolute()


def c_source(functions: list[ca.Function]) -> str:
    """Return the functions as C."""
    generator = ca.CodeGenerator("rabbit_law")
    for function in functions:
        generator.add(function)
    return generator.dump()


def compiled_functions(
    trace: Callable[[], list[ca.Function]], names: list[str], checksum: str, cc: str, cache: Path
) -> tuple[list[ca.Function], str]:
    """Return the functions of those names compiled, or else as traced and with the reason.

    `trace` is called only if the cache has no library for the bundle with this `checksum`.
    """
    cached, traced = cache / f"{_key(checksum)}.so", functools.cache(trace)
    try:
        cache.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache) as scratch:
            # A private copy is loaded, so nothing that happens to the cache reaches a running law.
            private = Path(scratch, cached.name)
            if library := _unsealed(cached):
                private.write_bytes(library)
            elif failure := _compile((_INLINE + c_source(traced())).encode(), cc, private):
                return traced(), failure
            else:
                _store(private, cached)
            return [ca.external(name, str(private)) for name in names], ""
    except OSError as error:
        return traced(), f"the cache folder {cache} cannot be written: {error.strerror}"
    except RuntimeError:
        return traced(), f"no library can be loaded from the cache folder {cache}"


def _key(checksum: str) -> str:
    digest = hashlib.sha256(repr((checksum, ca.CasadiMeta.version(), platform.machine())).encode())
    for folder in ("model", "bundle", "tracing", "control"):
        for source in sorted((Path(__file__).parents[1] / folder).glob("*.py")):
            digest.update(source.read_bytes())
    return digest.hexdigest()


def _compile(source: bytes, compiler: str, library: Path) -> str:
    """Write `library`. Return why that failed, or nothing."""
    try:
        command = [*shlex.split(compiler), *_FLAGS.split(), "-fPIC", "-shared", "-o", str(library)]
        command += ["-x", "c", "-", "-lm"]
        subprocess.run(command, input=source, capture_output=True, timeout=_TIMEOUT, check=True)
    except (OSError, ValueError):
        return f"there is no C compiler {compiler!r}"
    except subprocess.SubprocessError:
        return f"the C compiler {compiler!r} failed"
    return "" if library.exists() else f"the C compiler {compiler!r} wrote nothing"


def _seal(library: bytes, path: Path) -> bytes:
    return hashlib.sha256(path.name.encode() + library).digest()


def _unsealed(path: Path) -> bytes:
    """Return the cached library, or nothing unless it is whole and belongs to this name."""
    with suppress(OSError):
        data = path.read_bytes()
        if data[-_SEAL_BYTES:] == _seal(data[:-_SEAL_BYTES], path):
            return data[:-_SEAL_BYTES]
    return b""


def _store(private: Path, cached: Path) -> None:
    with suppress(OSError):  # The law is compiled all the same; the next start will try again.
        library, sealed = private.read_bytes(), private.with_suffix(".sealed")
        sealed.write_bytes(library + _seal(library, cached))
        sealed.replace(cached)
        for old in sorted(cached.parent.glob("*.so"), key=os.path.getmtime)[:-_KEPT]:
            old.unlink()

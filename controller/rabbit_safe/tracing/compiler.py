"""Compiling traced functions to machine code, through a cache in the user's cache folder.

A cached library is named by a hash of all that goes into it: the bundle, the source of the tick and
of everything below it, the compiler's command, and CasADi's version. It is kept only once it has
loaded, ends in a seal over its name and its contents, and appears by one rename. So a file that is
damaged, stale or half written is never loaded, and nor is one from a folder that others can write
to.
"""

import ctypes
import functools
import grp
import hashlib
import os
import platform
import pwd
import shlex
import stat
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import casadi as ca

from rabbit_safe.tracing.library import Compiled, library_source

TRACED_FOLDERS = ("support", "model", "bundle", "tracing", "estimation", "control")
"""The tick's folder and all that it may import, which a test holds against the layers."""

# A tick runs once through long code, from cold caches, so the smallest code is the quickest.
_FLAGS = "-std=c99 -Os -ffp-contract=off -fno-math-errno -fno-semantic-interposition"
_LOAD = "import ctypes, sys; ctypes.CDLL(sys.argv[1])"
_TIMEOUT = 600.0  # s
_KEPT = 64  # libraries; the oldest go
_SEAL_BYTES = 32


def environment() -> tuple[str, Path]:
    """Return the C compiler's command and the cache folder: `$CC`, and in `$XDG_CACHE_HOME`."""
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return os.environ.get("CC") or "cc", Path(base, "rabbit_safe").absolute()


def compiled_functions(
    trace: Callable[[], list[ca.Function]], names: list[str], checksum: str, cc: str, cache: Path
) -> tuple[list[Any], str]:
    """Return the functions of those names as `Compiled`, or else as traced and with the reason.

    `trace` is called only if the cache has no library for the bundle with this `checksum`.
    """
    cached, traced = cache / f"{_key(checksum, names, cc)}.so", functools.cache(trace)
    try:
        cache.mkdir(mode=0o700, parents=True, exist_ok=True)
        if others_can_write(cache):
            return traced(), f"another user can write to the cache folder {cache}"
        with tempfile.TemporaryDirectory(dir=cache) as scratch:
            # A private copy is loaded, so nothing that happens to the cache reaches a running law.
            private = Path(scratch, cached.name)
            if library := _unsealed(cached):
                private.write_bytes(library)
            elif failure := _compile(library_source(traced()).encode(), cc, private):
                return traced(), failure
            try:
                loaded = ctypes.PyDLL(str(private))
            except OSError:
                return traced(), f"no library can be loaded from the cache folder {cache}"
            functions = [Compiled(loaded, name) for name in names]
            if not library:
                _store(private, cached)
            return functions, ""
    except OSError as error:
        return traced(), f"the cache folder {cache} cannot be written: {error.strerror}"


def others_can_write(folder: Path) -> bool:
    """Return whether anyone but this user and root could write to the folder, or replace it."""
    real = folder.resolve()
    for path in (real, *real.parents):
        facts = path.stat()
        # In a sticky folder such as /tmp, nobody can replace what another has made.
        guarded = path != real and facts.st_mode & stat.S_ISVTX
        shared = facts.st_mode & stat.S_IWGRP and not _is_private_group(facts.st_gid)
        if facts.st_uid not in (0, os.geteuid()) or (
            (shared or facts.st_mode & stat.S_IWOTH) and not guarded
        ):
            return True
    return False


def _is_private_group(number: int) -> bool:
    """Whether this is the group that many systems make for each user alone."""
    try:
        group, user = grp.getgrgid(number), pwd.getpwuid(os.geteuid())
    except KeyError:
        return False
    return group.gr_name == user.pw_name and set(group.gr_mem) <= {user.pw_name}


def _key(checksum: str, names: list[str], cc: str) -> str:
    tools = cc, _FLAGS, ca.CasadiMeta.version(), platform.machine()
    digest = hashlib.sha256(repr((checksum, names, tools)).encode())
    for folder in TRACED_FOLDERS:
        for source in sorted((Path(__file__).parents[1] / folder).rglob("*.py")):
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
    if not library.exists():
        return f"the C compiler {compiler!r} wrote nothing"
    # Some libraries end the process that loads them, so another one tries first.
    trial = [sys.executable, "-I", "-S", "-c", _LOAD, str(library)]
    loads = subprocess.run(trial, capture_output=True, check=False).returncode == 0
    return "" if loads else f"what the C compiler {compiler!r} wrote cannot be loaded"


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

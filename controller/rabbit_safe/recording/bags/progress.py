"""Saying how far a long recording has been read."""

import sys
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm

LONG = 100_000
"""Past this many messages, progress is also written to a file or a pipe, every few seconds."""


def progress(title: str, messages: Iterable[Any] | None = None, total: int | None = None) -> tqdm:
    """Return a bar on standard error, to iterate over or to update."""
    terminal = sys.stderr.isatty()
    return tqdm(
        messages,
        title,
        total,
        leave=False,
        disable=not (terminal or (total or 0) > LONG),
        mininterval=0.1 if terminal else 5.0,
        unit=" messages",
    )

"""The first start with a bundle, which is slow because it compiles the control law."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rabbit_safe.bundle import Bundle
from rabbit_safe.control.controller import Controller

NOTICE = (
    "Building the control law. The first start with a bundle compiles it, which can take 20 s or "
    "more; later starts use the cached result."
)

_USUAL = 1.0  # s; a cached law loads in a fraction of this.


@contextmanager
def explain_delay(say: Callable[[str], object]) -> Iterator[None]:
    """Give `NOTICE` to `say`, from another thread, if building a controller inside is slow."""
    timer = threading.Timer(_USUAL, say, [NOTICE])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()


def compile_ahead(bundle: Bundle) -> None:
    """Fill the cache, so that no wait for a controller node has to allow for the compiler."""
    with explain_delay(lambda text: print(text, file=sys.stderr)):
        Controller(bundle)

import os
import shutil
import signal
from pathlib import Path

# The tests run side by side, so a thread pool in each would only fight for the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest

from rabbit_safe import load_bundle


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_works():
    """A shell starts background jobs with SIGINT ignored, and their children would inherit that."""
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def bundle():
    return load_bundle()


@pytest.fixture(scope="session")
def robust():
    return load_bundle("rabbit-robust")


@pytest.fixture(scope="session")
def real():
    return load_bundle("rabbit-real")


@pytest.fixture(scope="session")
def adapted():
    """Another robot than Rabbit, whose legs adapt to the lean. Its certificate is a quick one."""
    return load_bundle(Path(__file__).parent / "released/v2/bundle")


@pytest.fixture
def browser():
    """A headless Chromium that talks to nothing but the pages it is given."""
    playwright = pytest.importorskip("playwright.sync_api")
    names = ("chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        pytest.skip("no Chromium on PATH")
    quiet = ("background-networking", "component-update", "sync", "quic")
    flags = ["--enable-unsafe-swiftshader", *(f"--disable-{name}" for name in quiet)]
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=flags)

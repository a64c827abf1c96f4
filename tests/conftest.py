import os

# The tests run side by side, so a thread pool in each would only fight for the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest

from rabbit_safe import load_bundle


@pytest.fixture(scope="session")
def bundle():
    return load_bundle()

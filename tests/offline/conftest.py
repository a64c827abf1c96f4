import pytest

from rabbit_offline.reduced import ReducedModel


@pytest.fixture(scope="session")
def shipped_model(bundle):
    return ReducedModel(bundle.robot, bundle.limits, bundle.manifold)

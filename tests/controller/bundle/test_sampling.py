from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import ks_2samp

from rabbit_safe import InfeasibleError
from rabbit_safe.bundle.sampling import sample_edge, sample_set


@pytest.fixture(scope="module", params=["bundle", "adapted"])
def either(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="module")
def drawn(either):
    return sample_set(either, 3000, np.random.default_rng(0))


def test_samples_agree_with_plain_rejection_from_an_upright_box(either, drawn):
    room = 0.15 * np.ptp(drawn, axis=0) * [0.1, 1, 1, 1]
    low, high = drawn.min(axis=0) - room, drawn.max(axis=0) + room
    tries = np.random.default_rng(1).uniform(low, high, (100_000, 4))
    first, last = either.phase_range(tries[:, 2])
    hits = tries[(either.margin(tries) >= 0) & (first <= tries[:, 0]) & (tries[:, 0] <= last)]
    assert (either.margin(drawn) >= 0).all()
    for ours, theirs in zip(drawn.T, hits.T, strict=True):
        assert ks_2samp(ours, theirs).pvalue > 1e-4


def test_edge_samples_are_just_inside_and_all_round(either, drawn):
    edge = sample_edge(either, 300, np.random.default_rng(0))
    margins = either.margin(edge)
    assert 0 <= margins.min() <= margins.max() < 1e-5
    assert (np.ptp(edge, axis=0) > 0.7 * np.ptp(drawn, axis=0)).all()


def test_an_empty_set_is_reported(bundle):
    margins = -np.ones((len(bundle.certificate.centres), 1, 1, 1, 1))
    empty = replace(bundle, certificate=replace(bundle.certificate, margins=margins))
    with pytest.raises(InfeasibleError, match="empty"):
        sample_set(empty, 1, np.random.default_rng(0))

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import ks_2samp

from rabbit_safe import InfeasibleError
from rabbit_safe.bundle.sampling import sample_edge, sample_set


@pytest.fixture(scope="module")
def drawn(bundle):
    return sample_set(bundle, 3000, np.random.default_rng(0))


def test_samples_agree_with_plain_rejection_from_an_upright_box(bundle, drawn):
    room = 0.15 * np.ptp(drawn, axis=0) * [0, 1, 1, 1]
    low, high = drawn.min(axis=0) - room, drawn.max(axis=0) + room
    tries = np.random.default_rng(1).uniform(low, high, (100_000, 4))
    hits = tries[bundle.margin(tries) >= 0]
    assert (bundle.margin(drawn) >= 0).all()
    for ours, theirs in zip(drawn.T, hits.T, strict=True):
        assert ks_2samp(ours, theirs).pvalue > 1e-4


def test_edge_samples_are_just_inside_and_all_round(bundle, drawn):
    edge = sample_edge(bundle, 300, np.random.default_rng(0))
    margins = bundle.margin(edge)
    assert 0 <= margins.min() <= margins.max() < 1e-5
    assert (np.ptp(edge, axis=0) > 0.7 * np.ptp(drawn, axis=0)).all()


def test_an_empty_set_is_reported(bundle):
    margins = -np.ones((len(bundle.certificate.centres), 1, 1, 1, 1))
    empty = replace(bundle, certificate=replace(bundle.certificate, margins=margins))
    with pytest.raises(InfeasibleError, match="empty"):
        sample_set(empty, 1, np.random.default_rng(0))

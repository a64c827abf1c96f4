"""However the samples are batched, a window ends on time and holds every one of them."""

import numpy as np
import pytest

from rabbit_safe import JOINTS
from rabbit_safe.driver import Sample
from rabbit_safe.driver.agreement import Agreement
from rabbit_safe.driver.windows import WINDOW


@pytest.mark.parametrize("period", [1e-4, 5e-4, 1e-3, 4e-3])
def test_each_window_has_the_mean_of_its_rates_as_soon_as_it_ends(bundle, period):
    rng, agreement = np.random.default_rng(0), Agreement(bundle, JOINTS)
    t, dq = np.cumsum(period * rng.uniform(0.5, 1.5, 300)), rng.normal(size=(300, 5))
    first, means = 0, np.zeros(5)
    for k in range(len(t)):
        agreement.check(Sample(t[k], [0.0] * 5, dq[k].tolist()), [])
        if t[k] - t[first] >= WINDOW:
            middles = (dq[first:k] + dq[first + 1 : k + 1]) / 2
            first, means = k, np.average(middles, axis=0, weights=np.diff(t[first : k + 1]))
        assert [joint.windows[-1].rate for joint in agreement.joints] == pytest.approx(means)
    assert means.all()

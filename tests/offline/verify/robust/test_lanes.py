import numpy as np
from numba import njit

from rabbit_offline.verify.robust.lanes import LANES, every, if_less, load, rows, store

ODD = [0.0, -0.0, np.inf, -np.inf, np.nan, 5e-324, 1.7e308, 1.0]


@njit
def operate(first, second):
    table = rows(11)
    table[0], table[1] = first, second
    a, b = load(table, 0), load(table, 1)
    results = a + b, a - b, a * b, a / b, -a, abs(a), 3 - a * 0.1, if_less(a, b, 2.0), every(7)
    for row, result in enumerate(results):
        store(table, 2 + row, result)
    return table[2:]


def test_every_operation_is_numpys_to_the_last_bit():
    rng = np.random.default_rng(0)
    for _ in range(100):
        a, b = rng.choice([*ODD, *rng.normal(size=24)], (2, LANES))
        with np.errstate(all="ignore"):
            exact = [a + b, a - b, a * b, a / b, -a, abs(a), 3 - a * 0.1]
        exact += [np.where(a < b, 2.0, np.nan), np.full(LANES, 7.0)]
        np.testing.assert_array_equal(operate(a, b), exact)

import numpy as np
import pytest

from rabbit_safe.driver.stamps import SampleClock


def follow(stamps, arrivals=None):
    clock = SampleClock()
    arrivals = 0.007 * np.arange(len(stamps)) if arrivals is None else arrivals
    return np.array([clock.advance(*pair) for pair in zip(stamps, arrivals, strict=True)])


def test_good_stamps_are_the_time_whenever_they_arrive():
    stamps = 1.8e9 + np.cumsum(np.random.default_rng(0).uniform(5e-4, 4e-3, 1000))
    assert follow(stamps) == pytest.approx(stamps, abs=1e-6, rel=0)


@pytest.mark.parametrize("bad", [0.0, 5.009, 4.0, 5000.0], ids=["zero", "same", "back", "ahead"])
def test_a_lone_bad_stamp_counts_as_one_period(bad):
    true = 5 + 1e-3 * np.arange(20)
    stamps = true.copy()
    stamps[10] = true[9] if bad == 5.009 else bad
    assert follow(stamps) == pytest.approx(true, abs=1e-9)


@pytest.mark.parametrize("pause", [[5.0, 5.0, 5.0], [4.0, 4.5, 5.0]], ids=["repeated", "slow"])
def test_a_pause_does_not_stretch_the_usual_period(pause):
    stamps = [*pause, *(5 + 1e-3 * np.arange(1, 6)), 0.0]
    assert np.diff(follow(stamps, 0.5 * np.arange(9)))[-1] == pytest.approx(1e-3)


def test_stamps_that_start_again_are_followed_from_there():
    stamps = np.concatenate([50 + 1e-3 * np.arange(10), 2e-3 * np.arange(1, 10)])
    assert np.diff(follow(stamps)) == pytest.approx([1e-3] * 10 + [2e-3] * 8)


@pytest.mark.parametrize("stamp", [0.0, 12.0])
def test_stamps_that_stand_still_give_way_to_the_times_of_arrival(stamp):
    assert np.diff(follow([stamp] * 20)) == pytest.approx([0.007] * 19)


def test_the_time_rises_whatever_the_stamps_do():
    rng = np.random.default_rng(1)
    stamps = rng.choice([0.0, 1.0, 1.001, 1.5, -3.0, 2e9], 2000)
    steps = np.diff(follow(stamps, np.sort(rng.integers(0, 500, 2000)) / 100))
    assert steps.min() > 0
    assert steps.max() <= 1.0 + 1e-6

"""Operators who command the pitch's acceleration, to shake a robot off its reference model."""

import math

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.size import Size
from rabbit_safe.control.controller import Command, Controller
from rabbit_safe.simulator.policies import PAST_ANY_MOTOR

_HOLDS = (0.01, 0.3)  # s on Rabbit
_SLOTS, _TRIAL_STEPS = 12, 2
_LEVELS = (-PAST_ANY_MOTOR, -5.0, 0.0, 5.0, PAST_ANY_MOTOR)  # rad/s²
_FADING = 0.97  # Of the best score, in each trial, so that a lucky one does not stand for ever


class Shaker:
    """Asks for all the acceleration that there is, and reverses it every 10 to 300 ms."""

    def __init__(self, bundle: Bundle, rate: float, rng: np.random.Generator) -> None:
        self._ticks = np.log(np.multiply(_HOLDS, rate * Size.of(bundle).time))
        self._rng, self._left, self._input = rng, 0, PAST_ANY_MOTOR

    def __call__(self, controller: Controller, last: Command) -> float:
        if self._left <= 0:
            self._left, self._input = round(math.exp(self._rng.uniform(*self._ticks))), -self._input
        self._left -= 1
        return self._input


class Searcher:
    """Climbs towards the inputs that break the claim, and can read the monitor to do so.

    An input is an acceleration for each twelfth of a step. Each is tried for two steps, and scored
    by the largest share of `E` that the robot then used. The next one is the best so far, with a
    stretch of it changed.

    Attributes:
        best, score: The best input so far, and its score.
    """

    def __init__(self, bundle: Bundle, rng: np.random.Generator) -> None:
        self._rng, self._ends = rng, bundle.theta_range
        self.best: list[float] = rng.choice(_LEVELS, _SLOTS).tolist()
        self.score, self._tried, self._peak = 0.0, self.best, 0.0
        self._stance, self._steps = "left", 0

    def __call__(self, controller: Controller, last: Command) -> float:
        self._peak = max(self._peak, *controller.deviation)  # Which passes over NaN
        if last.stance != self._stance:
            self._stance, self._steps = last.stance, self._steps + 1
            if self._steps % _TRIAL_STEPS == 0:
                self._try_another()
        first, end = self._ends
        slot = int(_SLOTS * (last.theta - first) / (end - first))
        return self._tried[min(max(slot, 0), _SLOTS - 1)]

    def _try_another(self) -> None:
        self.score *= _FADING
        if self._peak > self.score:
            self.best, self.score = self._tried, self._peak
        start, length = self._rng.integers(_SLOTS), self._rng.integers(1, _SLOTS // 3 + 1)
        tried = np.array(self.best)
        tried[(start + np.arange(length)) % _SLOTS] = self._rng.choice(_LEVELS)
        self._tried, self._peak = tried.tolist(), 0.0

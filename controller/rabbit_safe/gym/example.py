"""Learning to follow a lean, by the cross-entropy method. Copy this file to start your own.

The policy gives the pitch acceleration as a weighted sum of the lean's error and its rate. It
begins with random weights, so at first it throws the torso about.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from rabbit_safe.gym import OBSERVATIONS
from rabbit_safe.model.arrays import Array

POPULATION, ELITE = 12, 4
STEPS = 150
"""The length of an episode, which is 3 s."""

_SCALES = np.array([30.0, 5.0])  # The spread of the first weights, in 1/s² and 1/s.
_LEAST_SPREAD = 0.15 * _SCALES
_TARGET, _LEAN, _RATE = map(OBSERVATIONS.index, ("target", "alpha", "dalpha"))


class Episode(NamedTuple):
    """The weights that were tried, their mean reward from 0 to 1, and whether the robot fell."""

    weights: Array
    score: float
    fell: bool


def run_episode(env: gymnasium.Env, weights: Array, target: float) -> Episode:
    """Walk under one policy until the robot falls or the time is up."""
    seen, _ = env.reset(options={"target": target})
    total, fell, timed_out = 0.0, False, False
    while not (fell or timed_out):
        action = weights @ [seen[_TARGET] - seen[_LEAN], seen[_RATE]]
        seen, reward, fell, timed_out, _ = env.step([action])
        total += float(reward)
    return Episode(weights, total / STEPS, fell)


def learn(generations: int, seed: int = 0, **options: Any) -> Iterator[Episode]:
    """Yield each episode of the training. `options`, such as `safety`, go to `gymnasium.make`."""
    name = "rabbit_safe.gym:RabbitSafe-v0"
    env = gymnasium.make(name, max_episode_steps=STEPS, action="pitch_acceleration", **options)
    env.reset(seed=seed)
    rng, mean, spread = np.random.default_rng(seed), np.zeros(2), _SCALES
    ends = env.get_wrapper_attr("bundle").lean_range
    for generation in range(generations):
        target, episodes = 0.6 * ends[generation % 2], []  # Back and forward in turn.
        for weights in rng.normal(mean, spread, (POPULATION, 2)):
            episodes.append(run_episode(env, weights, target))
            yield episodes[-1]
        best = [episode.weights for episode in sorted(episodes, key=lambda e: -e.score)[:ELITE]]
        mean, spread = np.mean(best, axis=0), np.std(best, axis=0) + _LEAST_SPREAD
    env.close()

"""The page of the learning example: the falls and the reward, with and without the regulator."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rabbit_safe.report.chart import Chart
from rabbit_safe.report.page import columns, paragraph, table, write_page

_COLOURS = ("blue", "orange")
_INTRODUCTION = (
    "A policy learns to make the walking robot follow a lean, starting from random weights. It is "
    "trained twice from the same seed: once behind the safety regulator, and once without it. The "
    "reward is 1 while the lean is on its target, and 0 after a fall."
)

HEADER = ("training", "episodes", "falls", "first reward", "last reward")


def summary(runs: Mapping[str, Sequence[Any]], population: int) -> list[list[Any]]:
    """Return a row under `HEADER` for each training. The rewards are means over a generation."""
    rows = []
    for label, episodes in runs.items():
        rewards = _rewards(episodes, population)[[0, -1]].round(3).tolist()
        rows.append([label, len(episodes), sum(episode.fell for episode in episodes), *rewards])
    return rows


def write_learning_page(
    path: str | os.PathLike[str], runs: Mapping[str, Sequence[Any]], population: int
) -> Path:
    """Write the page for two trainings, whose episodes have a `score` and say if they `fell`."""
    falls = Chart("Falls so far", "episodes", "falls")
    rewards = Chart("Reward of each generation", "episodes", "mean reward", y_range=(0, 1))
    for (label, episodes), colour in zip(runs.items(), _COLOURS, strict=True):
        counts = np.arange(len(episodes) + 1)
        falls.line(counts, np.cumsum([0, *(e.fell for e in episodes)]), label, colour=colour)
        means = _rewards(episodes, population)
        rewards.line(counts[population::population], means, label, colour=colour, markers=True)
    figures = table([name.capitalize() for name in HEADER], summary(runs, population))
    content = [paragraph(_INTRODUCTION), columns(falls, rewards), figures]
    return write_page(path, "Learning to follow a lean", content)


def _rewards(episodes: Sequence[Any], population: int) -> Any:
    return np.reshape([episode.score for episode in episodes], (-1, population)).mean(axis=1)

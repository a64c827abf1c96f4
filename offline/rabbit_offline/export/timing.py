"""Timing the exported tick on the samples of a realistic, hostile walk."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rabbit_offline.export.replay import build_replay, hostile_walk, replay
from rabbit_offline.export.writer import c_files
from rabbit_safe.bundle import Bundle
from rabbit_safe.model.arrays import Array
from rabbit_safe.simulator import Scenario

_WALKING, _DURATION, _REPEATS = (0.0, 12.0), 12.0, 5


def time_tick(bundle: Bundle, flags: Sequence[str] = ("-O2", "-fno-math-errno")) -> Array:
    """Return the seconds that each call takes, compiled by `$CC` with these flags. Needs MuJoCo.

    Each is the least of several replays, which leaves out the time given to other processes.
    """
    scenario = Scenario(realistic=True, hardware="true", qp="exact")
    given = hostile_walk(bundle, scenario, _WALKING, _DURATION).given
    with tempfile.TemporaryDirectory() as folder:
        for name, text in c_files(bundle, "timed", scenario.told(bundle)).items():
            Path(folder, name).write_text(text, "utf-8")
        program = build_replay(Path(folder), flags=flags)
        return np.min([replay(program, given)[1] for _ in range(_REPEATS)], axis=0)

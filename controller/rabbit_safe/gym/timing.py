"""What the environment costs beyond its physics. `python -m rabbit_safe.gym.timing` prints it."""

from importlib.util import find_spec
from time import process_time
from typing import Any, NamedTuple
from unittest.mock import patch

import gymnasium

from rabbit_safe.support.tables import format_table

_ROBOTS: dict[str, dict[str, Any]] = {
    "rigid": {},
    "mujoco": {"plant": "mujoco"},
    "realistic": {"realistic": True},
}


class RolloutTime(NamedTuple):
    """CPU seconds for each simulated second: of whole steps, and of the plant alone."""

    rollout: float
    plant: float

    @property
    def ratio(self) -> float:
        """The rollout's time over the plant's."""
        return self.rollout / self.plant


def time_rollout(steps: int = 250, repeats: int = 5, **options: Any) -> RolloutTime:
    """Time an episode of random actions, and then the plant alone under the very same torques.

    The plant's time includes its sensors. Each figure is the least of `repeats`, and leaves out
    `reset`. `options` go to `gymnasium.make`, whose wrappers are timed too.
    """
    env = gymnasium.make("rabbit_safe.gym:RabbitSafe-v0", **options)
    inner: Any = env.unwrapped
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps)]

    def roll_out() -> None:
        for action in actions:
            if env.step(action)[2]:
                break

    env.reset(seed=0)
    with patch.object(inner.plant, "advance", wraps=inner.plant.advance) as advance:
        roll_out()
    ticks = [call.args for call in advance.call_args_list]

    def replay() -> None:
        plant = inner.plant
        for torque, dt in ticks:
            plant.measure()
            plant.advance(torque, dt)

    def cost(work: Any) -> float:
        env.reset(seed=0)
        start = process_time()
        work()
        return (process_time() - start) / sum(dt for _, dt in ticks)

    costs = [(cost(roll_out), cost(replay)) for _ in range(repeats)]
    return RolloutTime(*map(min, zip(*costs, strict=True)))


def main() -> None:
    """Print the times for each robot whose plant is installed."""
    rows = []
    for name, options in _ROBOTS.items():
        if not options or find_spec("mujoco"):
            times = time_rollout(**options)
            rows.append([name, *(f"{1000 * x:.0f}" for x in times), f"{times.ratio:.2f}"])
    print(format_table(["robot", "rollout, ms/s", "plant, ms/s", "ratio"], rows))


if __name__ == "__main__":
    main()

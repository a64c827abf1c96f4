"""The learning environment. It needs Gymnasium, from the `gym` extra.

`gymnasium.make("rabbit_safe.gym:RabbitSafe-v0")` imports this package, which registers it.
"""

import gymnasium

from rabbit_safe.gym.actions import ACTIONS
from rabbit_safe.gym.environment import RabbitSafeEnv
from rabbit_safe.gym.observations import OBSERVATIONS
from rabbit_safe.gym.rewards import REWARDS

__all__ = ["ACTIONS", "OBSERVATIONS", "REWARDS", "RabbitSafeEnv"]

gymnasium.register("RabbitSafe-v0", f"{__name__}:RabbitSafeEnv", max_episode_steps=500)

"""The controller and a plant behind Gymnasium's interface."""

import math
import os
from collections.abc import Collection
from numbers import Real
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import EzPickle
from numpy.typing import ArrayLike, NDArray

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.hardware import Hardware
from rabbit_safe.bundle.storage import load_bundle
from rabbit_safe.control.controller import Command, Controller
from rabbit_safe.control.output import Output
from rabbit_safe.gym.actions import ACTIONS, Answers, Request
from rabbit_safe.gym.observations import Observation, observation_space, observe
from rabbit_safe.gym.picture import draw_robot
from rabbit_safe.gym.rewards import REWARDS, Reward
from rabbit_safe.model.arrays import Array
from rabbit_safe.simulator import PLANTS, Scenario, realistic_robot
from rabbit_safe.simulator.loop import expect
from rabbit_safe.support.errors import InputError
from rabbit_safe.tracing.records import picker

_LONGEST_HOLD = 10.0  # s
(_LARGEST_TARGET,) = ACTIONS["lean"].limits
_ANSWER = picker(Output(), Answers._fields)
_MODE, _GUARANTEED = map(Answers._fields.index, ("mode", "guaranteed"))


class RabbitSafeEnv(gymnasium.Env[Observation, ArrayLike], EzPickle):
    """A walk from the gait's first state, with a target lean. It is terminated by a fall.

    Raises `InputError` for a bad argument.

    Args:
        bundle: A shipped name, a folder or a `Bundle`.
        safety: False gives the naive controller, which can fall.
        plant: "rigid" or "mujoco". The default is rigid, unless the robot is realistic.
        realistic: Draw a new realistic robot for each episode.
        action: One of `ACTIONS`.
        reward: One of `REWARDS`, or a function of the observation, the action and `info`.
        hold: Seconds for which an action is held, rounded to whole ticks.
        target: The lean to follow, in rad. By default each episode draws one that can be held.
        hardware: What the controller is told: a `Hardware`, its file, or "true".
        governor, catch_steps: As for `Controller`.

    Attributes:
        controller, plant: The closed loop. The plant has the true state.
        dt: The seconds that one step takes.
    """

    metadata: dict[str, Any] = {"render_modes": ["rgb_array"], "render_fps": 50}  # noqa: RUF012

    def __init__(
        self,
        bundle: Bundle | str | os.PathLike[str] = "rabbit",
        safety: bool = True,
        *,
        plant: str | None = None,
        realistic: bool = False,
        action: str = "lean",
        reward: str | Reward = "tracking",
        hold: float = 0.02,
        target: float | None = None,
        hardware: Hardware | str | os.PathLike[str] | None = None,
        governor: bool = True,
        render_mode: str | None = None,
        catch_steps: bool = True,
    ) -> None:
        arguments = {k: v for k, v in locals().items() if k not in ("self", "__class__")}
        EzPickle.__init__(self, **arguments)
        self._kind = ACTIONS[_one_of("action", action, ACTIONS)]
        self._reward = reward if callable(reward) else REWARDS[_one_of("reward", reward, REWARDS)]
        self.render_mode = render_mode and _one_of("render_mode", render_mode, ["rgb_array"])
        self._fixed_target = None if target is None else _checked_target(target)
        self._scenario = _scenario(plant, realistic, hardware)
        self._tick = 1 / self._scenario.tick_rate
        self._ticks = round(_within("hold", hold, self._tick, _LONGEST_HOLD, "s") / self._tick)
        self.dt = self._ticks * self._tick
        self.metadata = {**self.metadata, "render_fps": 1 / self.dt}
        self._limits = np.array(self._kind.limits)
        high = self._limits.astype(np.float32)
        self.action_space = gymnasium.spaces.Box(-high, high)
        self.observation_space = observation_space()

        self.bundle = bundle = bundle if isinstance(bundle, Bundle) else load_bundle(bundle)
        told = hardware if isinstance(hardware, Hardware) else self._scenario.told(bundle)
        self.controller = Controller(
            bundle, safety, "exact", governor=governor, hardware=told, catch_steps=catch_steps
        )
        self.plant = self._scenario.make_plant(bundle)
        self._switches = self._scenario.reads_switches(bundle)
        self._last: tuple[Command, Array, Array] | None = None
        self._target = 0.0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin an episode. `options={"target": lean}` chooses its target."""
        for key in options or {}:
            _one_of("an option", key, ["target"])
        target = (options or {}).get("target", self._fixed_target)
        target = None if target is None else _checked_target(target)
        super().reset(seed=seed)
        # Both are always drawn, so that a seed means one robot whatever the target is.
        robot = int(self.np_random.integers(2**31))
        drawn = float(self.np_random.uniform(*self.bundle.lean_range))
        self._target = drawn if target is None else target
        if self._scenario.realistic:
            self.plant = self._scenario.changed(seed=robot).make_plant(self.bundle)
        self.plant.reset(*self.bundle.start_state())
        self.controller.reset()
        self.controller.speed = None
        return self._hold(Request(), 1)  # The controller has an estimate only after a tick.

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Hold an action, cut to `action_space`. Raises `InputError` unless it is finite."""
        self._require_reset()
        values = self._checked_action(action)
        request = self._kind.request(self.controller, values.tolist())
        observation, info = self._hold(request, self._ticks)
        reward = float(self._reward(observation, values, info))
        return observation, reward, bool(info["fall"]), False, info

    def render(self) -> NDArray[np.uint8] | None:  # type: ignore[override]
        """Return a picture of the true robot, if `render_mode` is "rgb_array"."""
        if not self.render_mode:
            return None
        plant, (command, read, _) = self.plant, self._require_reset()
        wished_pitch = read[0] - command.alpha + self._target
        return draw_robot(self.bundle.robot, plant.q, plant.hip, wished_pitch, bool(plant.fall))

    def _hold(self, request: Request, ticks: int) -> tuple[Observation, dict[str, Any]]:
        plant, controller, output = self.plant, self.controller, self.controller.gauges.output
        start, (place, _) = plant.time, plant.hip
        controller.ask(request.lean, pitch_acceleration=request.pitch_acceleration)
        rows, mode, guaranteed = [], None, None
        for _ in range(ticks):
            q, dq = plant.measure()
            torque = controller.drive(
                plant.time, q, dq, plant.switches() if self._switches else None
            )
            rows.append(row := _ANSWER(output))
            if row[_MODE] != mode or row[_GUARANTEED] != guaranteed:
                mode, guaranteed = row[_MODE], row[_GUARANTEED]
                expect(plant, controller, controller.command)
            plant.advance(torque, self._tick)
            if plant.fall:
                break
        command, answers = controller.command, Answers(*zip(*rows, strict=True))
        self._last = command, q, dq
        return observe(self._target, command, q, dq), {
            "margin": min(math.inf, *answers.margin),
            "mode": command.mode,
            "guaranteed": all(answers.guaranteed) and not plant.fall,
            "overruled": sum(self._kind.overruled(controller, request, answers)) / len(rows),
            "speed": float(plant.hip[0] - place) / max(plant.time - start, self._tick),
            "fall": plant.fall.cause if plant.fall else "",
        }

    def _require_reset(self) -> tuple[Command, Array, Array]:
        if self._last is None:
            raise gymnasium.error.ResetNeeded("no episode has begun; call reset() first")
        return self._last

    def _checked_action(self, action: ArrayLike) -> Array:
        try:
            values = np.array(action, float).reshape(self._limits.shape)
        except (TypeError, ValueError):
            values = np.array([math.nan])
        if not all(map(math.isfinite, values.tolist())):
            wanted = f"finite, and of the shape {self._limits.shape}"
            raise InputError(f"the action is {action!r}; it must be {wanted}")
        return np.minimum(np.maximum(values, -self._limits), self._limits)


def _scenario(plant: str | None, realistic: bool, hardware: Any) -> Scenario:
    usual = realistic_robot.PLANT if realistic else "rigid"
    plant = usual if plant is None else _one_of("plant", plant, PLANTS)
    if realistic and plant != usual:
        raise InputError(f"the realistic robot needs the plant {usual}; leave out plant={plant!r}")
    if not isinstance(hardware, Hardware | str | os.PathLike | None):
        raise InputError(f"hardware is {hardware!r}; it must be a Hardware, its file, or 'true'")
    file = None if isinstance(hardware, Hardware | None) else os.fspath(hardware)
    return Scenario(plant=plant, realistic=bool(realistic), hardware=file)


def _one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} is {value!r}; it must be one of {', '.join(choices)}")
    return value


def _within(name: str, value: Any, low: float, high: float, unit: str) -> float:
    if not (isinstance(value, Real) and low <= float(value) <= high):
        raise InputError(f"{name} is {value!r}; it must be from {low:g} to {high:g} {unit}")
    return float(value)


def _checked_target(target: Any) -> float:
    return _within("target", target, -_LARGEST_TARGET, _LARGEST_TARGET, "rad")

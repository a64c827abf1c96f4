"""A realistic robot whose errors all change at once, in mid-walk."""

from numpy.typing import ArrayLike

from rabbit_safe.simulator.disturbed_plant import DisturbedPlant
from rabbit_safe.simulator.plant import INSTANT
from rabbit_safe.simulator.sensors import Sensors, Switches


class WorseningPlant(DisturbedPlant):
    """The robot `sound` until the time `onset`, and from then on `worse`, in the same motion.

    Both must be realistic robots of one bundle. It serves for one walk, since a reset does not
    make it sound again.

    Args:
        torque_limit: As for `DisturbedPlant`.
    """

    def __init__(
        self, sound: DisturbedPlant, worse: DisturbedPlant, onset: float, torque_limit: ArrayLike
    ) -> None:
        super().__init__(sound.plant, sound.disturbances, torque_limit)
        self._worse, self._onset = worse, onset

    def advance(self, torque: ArrayLike, dt: float) -> None:
        errors = self._worse.disturbances
        if self.disturbances is not errors and self.time + INSTANT >= self._onset:
            self.plant.take_model(self._worse.plant)  # type: ignore[attr-defined]
            self.disturbances, self._strengths = errors, errors.motor_scales()
            self._sensors = Sensors(errors, self.q, self.dq)
            self._switches = Switches(errors.switch_delay, self.switches())
        super().advance(torque, dt)

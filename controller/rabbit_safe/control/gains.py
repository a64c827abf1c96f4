"""The controller's gains."""

from dataclasses import dataclass, replace
from numbers import Real

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.hardware import Hardware
from rabbit_safe.bundle.size import Size
from rabbit_safe.support.errors import InputError

MAX_GAIN = 1e6
MAX_CAUTION = 0.9

USUAL_HARDWARE = Hardware(delay=0.005, rate_lag=0.004, rate=1000.0)
"""The timing that the defaults allow for where the robot's own is not known."""


@dataclass(frozen=True)
class Gains:
    """Feedback gains. The ideal robot's guarantee holds for any of them.

    The defaults are Rabbit's. One that is left as it is stands for the same gain at the size of
    the robot in hand; see `suited`.

    Attributes:
        pitch_kp, pitch_kd: The PD that turns a pitch reference into a wanted acceleration.
        output_kp, output_kd: The PD that holds the legs to the manifold, in 1/s² and 1/s.
        damping: The joints' damping once the controller has stopped, in N m s/rad. A joint gets
            less if it is too light to bear that much at the robot's delay and rate.
        release_time: The time constant, in s, with which the guard lets go as the margin rises.
            It steps in without delay. With 0 the blend is a function of the margin alone.
        caution: The share, up to 0.9, by which the operator's room shrinks towards the gait while
            the robot strays from its model. With 0 the whole set is always on offer.
    """

    pitch_kp: float = 25.0
    pitch_kd: float = 15.0
    output_kp: float = 900.0
    output_kd: float = 60.0
    damping: float = 5.0
    release_time: float = 0.08
    caution: float = 0.5

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            top = MAX_CAUTION if name == "caution" else MAX_GAIN
            if not (isinstance(value, Real) and 0 <= float(value) <= top):
                raise InputError(f"{name} is {value!r}; it must be a number from 0 to {top:g}")

    def scaled(self, bundle: Bundle) -> "Gains":
        """Return these gains, with each default at the size of the bundle's robot.

        The two gains of a PD count as defaults only together.
        """
        size, gains = Size.of(bundle), self
        for factors in (
            {"pitch_kp": 1 / size.length, "pitch_kd": 1 / size.time},
            {"output_kp": 1 / size.length, "output_kd": 1 / size.time},
            {"damping": size.moment * size.time},
            {"release_time": size.time},
        ):
            if self._leaves(*factors):
                gains = replace(gains, **{k: getattr(self, k) * v for k, v in factors.items()})
        return gains

    def suited(self, bundle: Bundle) -> "Gains":
        """Return the `scaled` gains, with a bundle's proved output PD in place of the default."""
        gains = self.scaled(bundle)
        if not (bundle.bounds and self._leaves("output_kp", "output_kd")):
            return gains
        proved = bundle.bounds.feedback
        return replace(gains, output_kp=proved.output_kp, output_kd=proved.output_kd)

    def damping_delay(self, bundle: Bundle, hardware: Hardware) -> float:
        """Return the delay and the rate lag that the damping must bear, together, in s.

        For the default damping, one that is not known is the usual one. A user's own is cut only
        for what is known.
        """
        default = self.scaled(bundle).damping == Gains().scaled(bundle).damping
        usual = USUAL_HARDWARE if default else Hardware()
        pairs = (hardware.delay, usual.delay), (hardware.rate_lag, usual.rate_lag)
        return sum((assumed or 0.0) if known is None else known for known, assumed in pairs)

    def _leaves(self, *names: str) -> bool:
        return all(getattr(self, name) == getattr(Gains, name) for name in names)


PAPER = Gains(release_time=0.0, caution=0.0)
"""The gains with which the guard is exactly the paper's blend."""

"""The controller's gains."""

from dataclasses import dataclass, replace
from numbers import Real

from rabbit_safe.bundle import Bundle
from rabbit_safe.support.errors import InputError

MAX_GAIN = 1e6
MAX_CAUTION = 0.9


@dataclass(frozen=True)
class Gains:
    """Feedback gains. The ideal robot's guarantee holds for any of them; see also `suited`.

    Attributes:
        pitch_kp, pitch_kd: The PD that turns a pitch reference into a wanted acceleration.
        output_kp, output_kd: The PD that holds the legs to the manifold, in 1/s² and 1/s.
        damping: The joints' damping once the controller has stopped, in N m s/rad.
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

    def suited(self, bundle: Bundle) -> "Gains":
        """Return these gains, with the proved output PD of a bundle in place of the default."""
        if not bundle.bounds:
            return self
        chosen = (self.output_kp, self.output_kd) != (Gains.output_kp, Gains.output_kd)
        pd = self if chosen else bundle.bounds.feedback
        return replace(self, output_kp=pd.output_kp, output_kd=pd.output_kd)


PAPER = Gains(release_time=0.0, caution=0.0)
"""The gains with which the guard is exactly the paper's blend."""

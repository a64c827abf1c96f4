"""What a tick is given beside the sample: the operator's request, and the settings."""

from dataclasses import replace
from typing import NamedTuple

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.hardware import Hardware
from rabbit_safe.control.gains import Gains
from rabbit_safe.control.reasons import Doubt
from rabbit_safe.estimation.observer import Sensing
from rabbit_safe.tracing.symbols import Symbol


class Request(NamedTuple):
    """What the operator wants.

    Attributes:
        lean, lean_rate, lean_acceleration: In rad, rad/s and rad/s². NaN means zero lean.
        walk: 1 starts and walks, and 0 stops and stands.
        own_input, input: With 1, the pitch acceleration `input` replaces the PD's.
        own_speed, speed: With 1, it steps at this speed in m/s, and leaves the proved gait.
    """

    lean: Symbol = 0.0
    walk: Symbol = 1
    lean_rate: Symbol = 0.0
    lean_acceleration: Symbol = 0.0
    own_input: Symbol = 0
    input: Symbol = 0.0
    own_speed: Symbol = 0
    speed: Symbol = 0.0


class Settings(NamedTuple):
    """The arguments of `Controller` and the fields of `Gains`, as numbers.

    Attributes:
        traction, integral, giving_up: 0 leaves out traction control or the estimate of the
            disturbance, or fights on through a fall. They are only for measuring what those earn.
        friction: 0 leaves friction that the model lacks uncancelled, for the same purpose.
        last_step_kp, last_step_kd: The output PD of the last step, which no proof prescribes.
        damping_delay: The seconds from a joint's motion until the damping answers it.
        objection: What rules out the guarantee whatever the robot does, or `Doubt.NONE`.
    """

    safety: Symbol = 1
    governor: Symbol = 1
    barrier: Symbol = 0
    catch_steps: Symbol = 1
    traction: Symbol = 1
    integral: Symbol = 1
    giving_up: Symbol = 1
    friction: Symbol = 1
    pitch_kp: Symbol = Gains.pitch_kp
    pitch_kd: Symbol = Gains.pitch_kd
    output_kp: Symbol = Gains.output_kp
    output_kd: Symbol = Gains.output_kd
    damping: Symbol = Gains.damping
    release_time: Symbol = Gains.release_time
    caution: Symbol = Gains.caution
    last_step_kp: Symbol = Gains.output_kp
    last_step_kd: Symbol = Gains.output_kd
    damping_delay: Symbol = 0.0
    objection: Symbol = Doubt.NONE
    sensing: Sensing = Sensing()


def settings_for(
    bundle: Bundle,
    choices: Settings,
    gains: Gains,
    hardware: Hardware,
    estimator: bool = True,
    proved: bool = True,
    untuned: bool = False,
) -> Settings:
    """Return the `choices` with these gains and this hardware, and any objection to them.

    Args:
        untuned: Whether the gains or the blend were found not to suit the tick.
    """
    suited, objections = gains.suited(bundle), {Doubt.UNPROVED: not proved}
    objections[Doubt.UNSAFE] = not choices.safety
    if bundle.bounds:
        objections[Doubt.OTHER_GAINS] = suited != replace(
            suited,
            output_kp=bundle.bounds.feedback.output_kp,
            output_kd=bundle.bounds.feedback.output_kd,
        )
        objections[Doubt.OTHER_GUARD] = choices.barrier
    else:
        objections[Doubt.UNTUNED] = untuned
    delay, lag = (-1.0 if time is None else time for time in (hardware.delay, hardware.rate_lag))
    return choices._replace(
        **vars(suited),
        last_step_kp=gains.scaled(bundle).output_kp,
        last_step_kd=gains.scaled(bundle).output_kd,
        damping_delay=gains.damping_delay(bundle, hardware),
        objection=next((doubt for doubt, holds in objections.items() if holds), Doubt.NONE),
        sensing=Sensing(int(estimator), delay, lag, hardware.pitch_offset),
    )

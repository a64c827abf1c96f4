"""The pitch controller: a PD, less an estimate of what the model misses.

On a robot that is not its model, the lean accelerates by the applied input plus a disturbance. A
PD alone would hold the lean off its reference by that over `kp`. The estimate compares the lean's
rate with the input that was applied, whoever chose it, so it does not wind up while the QP or the
guard overrules the PD. It changes only the wanted input, so the proof is untouched.
"""

from typing import NamedTuple

import casadi as ca

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.plans import pendulum_time
from rabbit_safe.control.governor import Reference
from rabbit_safe.control.settings import Request, Settings
from rabbit_safe.control.state import State
from rabbit_safe.estimation.observer import Observer
from rabbit_safe.tracing.branches import all_of, choose, is_number
from rabbit_safe.tracing.symbols import Symbol, clip

_AVERAGING = 4.0  # Pendulum times, which is about two steps
_LANDING = 0.3  # Pendulum times
_LARGEST = 0.4  # rad in a pendulum time squared


class Disturbance(NamedTuple):
    """Its estimate in rad/s², with the last tick's rate of lean and input, if they are `known`."""

    size: Symbol = 0.0
    dalpha: Symbol = 0.0
    input: Symbol = 0.0
    known: Symbol = 0


def pitch_pd(
    gains: Settings, state: State, reference: Reference, request: Request, disturbance: Disturbance
) -> Symbol:
    """Return `kp (lean - alpha) + kd (rate - dalpha) + acceleration - disturbance`.

    The operator's own input replaces that. What is not a number asks for zero lean.
    """

    def follow(lean: Symbol, rate: Symbol, acceleration: Symbol) -> Symbol:
        pd = gains.pitch_kp * (lean - state.alpha) + gains.pitch_kd * (rate - state.dalpha)
        return pd + acceleration - disturbance.size

    desired = choose(request.own_input, request.input, follow(*reference))
    return choose(is_number(desired), desired, follow(*Reference()))


def learn(
    bundle: Bundle,
    last: Disturbance,
    state: State,
    desired: Symbol,
    applied: Symbol,
    observer: Observer,
    dt: Symbol,
) -> Disturbance:
    """Take in a tick that acted on the estimate.

    A landing knocks the legs off the manifold, and in every step alike their feedback then takes
    the torque that the PD asked for. That counts as a disturbance too, if the PD asked for little.
    """
    pendulum = pendulum_time(bundle.robot)
    largest = _LARGEST / pendulum**2
    unexplained = last.known * (state.dalpha - last.dalpha - last.input * dt)
    size = last.size + (unexplained - last.size * dt) / (_AVERAGING * pendulum + dt)
    crowded_out = all_of(observer.stance_time < _LANDING * pendulum, ca.fabs(desired) < 2 * largest)
    expected = choose(crowded_out, desired, applied)
    return Disturbance(clip(size, -largest, largest), state.dalpha, expected, 1)

"""The state estimator: predict with the model, decide touchdown, gate, correct, and look ahead."""

from functools import partial
from typing import NamedTuple

import casadi as ca

from rabbit_safe.bundle import Bundle
from rabbit_safe.estimation import drives, gate, kalman, sensors, switches, touchdown
from rabbit_safe.estimation.drives import Drives
from rabbit_safe.estimation.forecast import Support, ahead, forecast
from rabbit_safe.estimation.gate import Gate
from rabbit_safe.estimation.kalman import Belief
from rabbit_safe.estimation.reading import LONGEST_TICK, Reading
from rabbit_safe.estimation.residual import is_exact
from rabbit_safe.estimation.sensors import Sensors
from rabbit_safe.estimation.switches import Switch
from rabbit_safe.estimation.touchdown import Touchdown
from rabbit_safe.model.robot import Robot
from rabbit_safe.tracing.branches import all_of, any_of, choose, no, when
from rabbit_safe.tracing.symbols import FIVE, FOUR, Symbol, Vector, column, entries

_LONGEST_FORECAST = 0.05  # s
_EXACT_TIME = 0.025  # s for which the samples must have been exact, to be taken as they come
_LANDING_TIME = 0.05  # s for which a foot may still be coming to rest, and the other leaving
_JOLT_TIME = 0.012  # s for which the rates' sensors may still show the motion before a touchdown


class Sensing(NamedTuple):
    """What the estimator is told, as in `Hardware`. A time of -1 is not known."""

    estimator: Symbol = 1
    delay: Symbol = -1.0
    rate_lag: Symbol = -1.0
    pitch_offset: Symbol = 0.0


class Observer(NamedTuple):
    """The estimator's memory.

    Attributes:
        left: Whether the left leg is in stance.
        stance_time: The seconds since touchdown.
        soft: Whether that touchdown took more than one sample.
        exact_for: The seconds for which the samples have been those of the model itself.
    """

    belief: Belief = Belief()
    drives: Drives = Drives()
    sensors: Sensors = Sensors()
    gate: Gate = Gate()
    switches: Vector = (Switch(), Switch())
    left: Symbol = 1
    stance_time: Symbol = 0.0
    soft: Symbol = 0
    exact_for: Symbol = _EXACT_TIME

    def after_sending(self, torque: Vector) -> "Observer":
        """Return this memory, once these torques are on their way."""
        return self._replace(drives=self.drives._replace(sent=torque))


class Estimate(NamedTuple):
    """The state to act on, in `JOINTS` order.

    Attributes:
        q, dq: At the time when this tick's torque will act.
        landed: Whether the legs changed roles in this tick.
        direct: Whether `q` and `dq` are the sample itself.
        exact: Whether the motion since the last sample was the model's.
        gated: Whether a reading was set aside.
        innovations: Each angle's and then each rate's reading, less its prediction.
    """

    q: Vector = FIVE
    dq: Vector = FIVE
    left: Symbol = 1
    landed: Symbol = 0
    direct: Symbol = 1
    exact: Symbol = 1
    gated: Symbol = 0
    innovations: Vector = FIVE * 2


def begin(reading: Reading, left: Symbol) -> Observer:
    """Return the memory of a robot that was just put in this state."""
    return Observer(kalman.begin(reading.q, reading.dq), left=left)


def observe(
    bundle: Bundle,
    told: Sensing,
    memory: Observer,
    support: Support,
    last: Reading,
    now: Reading,
    contacts: Vector,
) -> tuple[Observer, Estimate]:
    """Take in the reading `now`. Return the next memory, and the state to act on."""
    robot, dt, delay = bundle.robot, ca.fmin(now.dt, _LONGEST_FORECAST), ca.fmax(told.delay, 0)
    lags = [memory.sensors.lags[0], *(_told(told.rate_lag, lag) for lag in memory.sensors.lags[1:])]

    # Predict this sample from the torques that have acted since the last one.
    acting, torque = drives.advance(memory.drives, delay, dt)
    midway, _ = ahead(memory.belief.q, memory.belief.dq, FIVE, dt / 2)
    model = forecast(robot, midway, memory.belief.dq, torque, memory.left, support.standing)
    settled = memory.stance_time > 2 * _LANDING_TIME
    belief, wander = kalman.propagate(bundle, memory.belief, model, lags, dt, no(settled))
    belief = belief._replace(q=choose(now.dt > 0, belief.q, now.q))

    # Change legs if the swing foot has landed.
    midstep = all_of(
        no(any_of(support.landing, support.standing, support.overdue, now.limp)), settled
    )
    feet = zip(memory.switches, contacts, (memory.left, no(memory.left)), strict=True)
    checked = [switches.check(*foot, midstep, dt) for foot in feet]
    closed = switches.says_landed(checked, contacts, memory.left)
    impact = touchdown.detect(
        bundle, belief, _misses(now, belief)[5:], memory.left, support, closed
    )
    left, unchanged = memory.left != impact.landed, (belief, model.by_foot)
    landing = partial(_land, robot)
    belief, by_foot = when(impact.landed, landing, belief, impact, left, dt, otherwise=unchanged)

    # Set aside the readings that the prediction cannot explain.
    innovations = _misses(now, belief)
    unseen = ca.vertcat(*FIVE, column(wander) * column(lags) / 2)  # What a lagging rate misses
    noise = column(memory.sensors.noise) + unseen
    spreads = entries(ca.sqrt(column(kalman.variances(belief, by_foot)) + noise))
    jolted = any_of(impact.landed, memory.stance_time < _JOLT_TIME)
    evidence = last, now, innovations, spreads, jolted
    judged, struck = gate.judge(memory.gate, memory.sensors, *evidence)
    modelled = all_of(now.dt > 0, now.dt < LONGEST_TICK, no(now.limp))
    judged = choose(all_of(modelled, told.estimator), judged, _open(memory.gate))

    # Correct it by the others, and learn from them.
    used = _usable(judged, last, now)
    belief = kalman.correct(bundle, belief, by_foot, innovations, entries(noise), used, struck)
    belief = choose(all_of(modelled, kalman.is_sound(belief)), belief, kalman.begin(now.q, now.dq))
    learnt = sensors.learn(
        memory.sensors, last, now, innovations, _misses(now, belief), judged.ages
    )

    judgeable = all_of(now.dt > 0, no(impact.landed))  # An impact is judged by where it leads.
    exact, ideal = choose(judgeable, is_exact(robot, last, memory.drives.sent, now, left), (1, 1))
    observer = Observer(
        belief,
        acting,
        choose(now.dt > 0, learnt, memory.sensors),
        judged,
        checked,
        left,
        choose(impact.landed, 0.0, memory.stance_time + dt),
        choose(impact.landed, any_of([speed != 0 for speed in impact.foot]), memory.soft),
        ideal * (memory.exact_for + dt),
    )
    # A sample that comes again has no news, unless its switch has closed meanwhile.
    observer = choose(all_of(now.repeated, no(impact.landed)), memory, observer)
    direct = _is_direct(bundle, told, observer, now)
    q, dq = choose(direct, (now.q, now.dq), _predict(bundle, told, observer, support, dt))
    facts = impact.landed, direct, exact, observer.gate.age > 0
    return observer, Estimate(q, dq, observer.left, *facts, innovations)


def _misses(now: Reading, belief: Belief) -> Vector:
    """Return the five angles and the five rates that were read, less those that were expected."""
    return entries(column([*now.q, *now.dq]) - column(kalman.readings(belief)))


def _land(robot: Robot, belief: Belief, impact: Touchdown, left: Symbol, dt: Symbol) -> Vector:
    """Return the belief on the new stance leg, and that leg's `Forecast.by_foot`."""
    by_foot = forecast(robot, belief.q, FIVE, FOUR, left, 0).by_foot
    return kalman.land(belief, impact.jump, impact.foot, by_foot, dt), by_foot


def _usable(judged: Gate, last: Reading, now: Reading) -> Vector:
    """Return which of the ten readings count.

    A rate that repeats to the last bit has no news: its sensor is slower than the loop, or stuck.
    """
    renewed = [all_of(now.rated[k], now.dq[k] != last.dq[k]) for k in range(5)]
    return [all_of(age == 0, on) for age, on in zip(judged.ages, [1] * 5 + renewed, strict=True)]


def _told(value: Symbol, learnt: Symbol) -> Symbol:
    return choose(value >= 0, value, learnt)


def _open(last: Gate) -> Gate:
    return Gate(reading=last.reading, size=last.size)


def _is_direct(bundle: Bundle, told: Sensing, observer: Observer, now: Reading) -> Symbol:
    """Return whether to act on the sample itself, which is the law that the proofs are about.

    That is so while the samples are exact. A bundle with tolerances is proved for samples with
    errors, so it takes the estimate only for a glitch, and for a landing on soft ground.
    """
    if bundle.bounds:
        fit = no(all_of(observer.soft, observer.stance_time < _LANDING_TIME))
    else:
        fit = all_of(observer.exact_for >= _EXACT_TIME, told.delay <= 0)
    return any_of(no(told.estimator), now.limp, all_of(fit, observer.gate.age == 0))


def _predict(
    bundle: Bundle, told: Sensing, observer: Observer, support: Support, dt: Symbol
) -> tuple[Vector, Vector]:
    """Return the state in the middle of the time for which this tick's torque will act."""
    belief, delay = observer.belief, ca.fmax(told.delay, 0)
    horizon = (told.delay >= 0) * (delay + dt / 2)
    torque = drives.coming(observer.drives, delay, horizon)
    model = forecast(bundle.robot, belief.q, belief.dq, torque, observer.left, support.standing)
    return ahead(belief.q, belief.dq, model.ddq, horizon)

"""All that the controller remembers from one tick to the next, and how it starts afresh."""

from functools import partial
from typing import NamedTuple

from rabbit_safe.bundle import Bundle
from rabbit_safe.control.falls import Fall
from rabbit_safe.control.friction import Friction
from rabbit_safe.control.governor import Governor
from rabbit_safe.control.law import Guard
from rabbit_safe.control.monitor import Claim, withdraw
from rabbit_safe.control.pitch import Disturbance
from rabbit_safe.control.reasons import Doubt, Reason
from rabbit_safe.control.reference_model import Model
from rabbit_safe.control.settings import Request
from rabbit_safe.control.standing import phases
from rabbit_safe.control.standing.phases import Machine
from rabbit_safe.control.standing.posture import judge
from rabbit_safe.control.state import AT_EASE, State, reduce
from rabbit_safe.control.stepping.stepper import Stepper
from rabbit_safe.control.stepping.turn import Turn
from rabbit_safe.estimation import observer, touchdown
from rabbit_safe.estimation.forecast import Support
from rabbit_safe.estimation.observer import Estimate, Observer
from rabbit_safe.estimation.reading import Reading
from rabbit_safe.estimation.speed import Speed
from rabbit_safe.tracing.branches import all_of, any_of, choose, no, when
from rabbit_safe.tracing.symbols import Symbol, Vector


class Memory(NamedTuple):
    """Each stage's own memory. The defaults are a controller that was just reset."""

    reading: Reading = Reading()
    observer: Observer = Observer()
    support: Support = Support()
    eased: Vector = AT_EASE
    machine: Machine = Machine()
    turn: Turn = Turn()
    stepper: Stepper = Stepper()
    speed: Speed = Speed()
    governor: Governor = Governor()
    disturbance: Disturbance = Disturbance()
    friction: Friction = Friction()
    guard: Guard = Guard()
    fall: Fall = Fall()
    claim: Claim = Claim()
    model: Model = Model()

    @property
    def regulated(self) -> Symbol:
        """Whether the regulator drives: the robot neither stands nor steps."""
        return all_of(self.machine.regulated, no(self.turn.active))


class Proposal(NamedTuple):
    """What passes from the first half of a tick to the second.

    Attributes:
        desired: The wanted input, for the QP in `state`. That needs solving only if `regulated`.
        wanted: The QP's answer in closed form, which a solver may replace.
        last: The reading before this one.
        request: The operator's, with zero for its lean while stopping.
        refusal: Why the sample gets no torque at all, or `Reason.NONE`.
    """

    desired: Symbol = 0.0
    regulated: Symbol = 1
    wanted: Symbol = 0.0
    state: State = State()
    estimate: Estimate = Estimate()
    memory: Memory = Memory()
    last: Reading = Reading()
    request: Request = Request()
    refusal: Symbol = Reason.NONE


def refuse(memory: Memory, now: Reading, reason: Symbol) -> Proposal:
    """Return the proposal for a sample that cannot be used. It leaves the estimate as it was."""
    claim = withdraw(memory.claim, Doubt.TROUBLE, reason)
    return Proposal(regulated=0, memory=memory._replace(reading=now, claim=claim), refusal=reason)


def start_afresh(bundle: Bundle, memory: Memory, now: Reading) -> Memory:
    """Forget the past if the reading is of a new state. A robot that is then at rest stands.

    A limp robot may hang or be moved by hand, so until it stands, each sample is a new state.
    """

    def take_up(q: Vector, dq: Vector) -> tuple[Symbol, Machine]:
        pose = judge(bundle, q, dq)
        if not bundle.plans:
            return pose.left, Machine()
        standing = phases.begin(bundle, Estimate(q, dq, pose.left), rise=no(pose.walking))
        return pose.left, choose(pose.standing, standing, Machine())

    anew = any_of(now.fresh, all_of(now.limp, memory.machine.regulated))
    # With no time between two samples, the estimator cannot tell a touchdown. The pose must.
    timeless = all_of(now.dt == 0, no(now.repeated), memory.regulated)
    was = memory.observer.left
    left = when(timeless, partial(_stance_leg, bundle), now.q, now.dq, was, otherwise=was)
    left, machine = when(anew, take_up, now.q, now.dq, otherwise=(left, memory.machine))
    fresh = Memory(observer=observer.begin(now, left), machine=machine)
    going_on = memory._replace(
        observer=memory.observer._replace(left=left),
        support=choose(timeless, Support(), memory.support),
    )
    return choose(anew, fresh, going_on)


def _stance_leg(bundle: Bundle, q: Vector, dq: Vector, left: Symbol) -> Symbol:
    state = reduce(bundle, q, dq, left, 0, 0, AT_EASE)
    support, shown = phases.support(bundle, Machine(), state), judge(bundle, q, dq).left
    return touchdown.without_time(bundle, left, shown, support, state.swing_height)

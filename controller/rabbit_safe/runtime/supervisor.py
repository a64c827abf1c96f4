"""The controller node's logic: when torque may flow, and what is sent when it may not."""

import math
from collections.abc import Mapping
from typing import Any

from rabbit_safe.bundle import Bundle
from rabbit_safe.control.controller import Command
from rabbit_safe.control.gains import Gains
from rabbit_safe.control.modes import DISABLED, MANOEUVRES, STANDING, STOPPED
from rabbit_safe.control.output import Output
from rabbit_safe.driver import JointReader, Rejected, Sample, Wiring
from rabbit_safe.driver.agreement import Effort
from rabbit_safe.driver.reader import REPEATED
from rabbit_safe.driver.stamps import LONGEST_GAP, seconds
from rabbit_safe.runtime.footing import HANGING, Footing
from rabbit_safe.runtime.health import ERROR, INFO, WARNING, Health
from rabbit_safe.runtime.orders import Orders
from rabbit_safe.runtime.recorder import Recorder
from rabbit_safe.runtime.reference import Reference
from rabbit_safe.runtime.screening import Screening
from rabbit_safe.runtime.settings import build, make_controller, require_plans, require_proof
from rabbit_safe.support.errors import InputError
from rabbit_safe.tracing.records import place_of

ZERO = [0.0] * 4

NEAR_MANIFOLD = 0.05
"""Autostart waits until the state is inside the set and this close to the manifold, in rad."""

_OFF, _STARTING, _RUNNING, _FALLEN, _FAULT = range(5)
# The numbers of a command's mode, reason and stance
_DOING = slice(place_of(Output(), "mode").start, place_of(Output(), "left").stop)


class Supervisor:
    """Turns messages into commands in the driver's order. `now` is always a steady clock.

    Args:
        values: One for each of `parameters.CONTROLLER`.

    Attributes:
        obstacle: Why the node cannot be enabled, for causes that only it knows; else empty.
        recording: Whether each tick adds a row to the `recorder`.
    """

    def __init__(self, bundle: Bundle, values: Mapping[str, Any]) -> None:
        require_proof(bundle, values)
        require_plans(bundle, values)
        self.values = dict(values)
        self._timeout, self._lock_step = values["state_timeout"], values["lock_step"]
        self.controller = make_controller(bundle, values)
        self.wiring = build(Wiring, values)
        self.reader = JointReader(self.wiring, self._timeout, values["rate_filter"])
        self.controller.sensor_names = self.wiring.sensor_names
        self.reference, self.health = Reference(values["reference_timeout"]), Health()
        self.screening = Screening(self.controller, self.wiring.sensor_names, self.health)
        self.screening.check_level = values["check_level"] and not self._lock_step
        self.agreement = self.screening.agreement
        self.footing = Footing(self.controller, self._timeout, values["contact_threshold"])
        self.orders = Orders(self.controller, self.reference, self.health)
        self.orders.silence_limit = values["stop_after_silence"]
        self.orders.speed_timeout = values["speed_timeout"]
        self.mode, self.reason, self.obstacle = DISABLED, "", ""
        self.sample: Sample | None = None
        self._command: Command | None = None
        self.pitch_reference = 0.0
        self.recorder, self.recording = Recorder(self.controller), False
        self._state = _STARTING if values["autostart"] else _OFF
        self._effort, self._sent = Effort(ZERO, True), ZERO  # In our order, and in the driver's
        self._walking: bytes | None = None  # `_doing` after the last tick, if the robot walked on
        self._heard = -math.inf  # The last sample's oldest part
        output = self.controller.gauges.output
        self._doing, self._margin = output[_DOING], output[place_of(Output(), "margin")]
        if not values["safety"]:
            self._announce_safety()

    def change(self, values: Mapping[str, Any]) -> None:
        """Take new, checked values of live parameters. Raises `InputError` to refuse them."""
        merged = {**self.values, **values}
        if merged["safety"] < self.values["safety"] and not self._lock_step:
            raise InputError("safety cannot be switched off on a running robot; set it at launch")
        require_plans(self.controller.bundle, merged)
        self.controller.gains, self.controller.safety = build(Gains, merged), merged["safety"]
        if merged["safety"] != self.values["safety"]:
            self._announce_safety()
        self.values, self.reference.timeout = merged, merged["reference_timeout"]
        self.controller.governor = merged["governor"]
        self._allow_catch_steps()
        self.orders.silence_limit = merged["stop_after_silence"]
        self.orders.speed_timeout = merged["speed_timeout"]

    def enable(self, on: bool, now: float) -> tuple[bool, str]:
        """Start or stop the torque. Returns whether that was done, and what to tell the caller."""
        if not on:
            if self._state != _OFF:
                self.health.say(INFO, "Disabled.")
            self._enter(_OFF, DISABLED)
            self._sent = ZERO
            return True, "disabled"
        if refusal := self._refusal(now):
            return False, refusal
        if self._state != _RUNNING:
            self._start(now)
        return True, "enabled" if self.orders.walk else "enabled; it stands until controller/walk"

    def walk(self, on: bool, now: float) -> tuple[bool, str]:
        """Start walking, or stop and stand. Returns as `enable` does."""
        if self._state != _RUNNING and not (self._lock_step and self._state == _STARTING):
            return False, f"the controller is {self.mode}; call controller/enable first"
        if on and self.mode == STANDING and self.sample and self.footing.hangs(self.sample, now):
            return False, HANGING
        if on and self._state == _RUNNING and (objection := self._judge_first_stand()):
            return False, objection
        return self.orders.ask(on)

    def wind_down(self) -> bool:
        """Have a running robot stop and stand. Returns whether the torque may go now."""
        if self._state == _RUNNING:
            self.orders.wind_down()
        return self._state != _RUNNING or self.orders.finished

    def on_joint_state(self, message: Any, now: float) -> list[float] | None:
        """Return the command that answers a `JointState`, or None if it needs none."""
        if not self._lock_step:
            if now - self._heard > self._timeout:
                self._time_out(now)
        elif self.wiring.joint_names[1] in message.name:
            step = seconds(message.header.stamp) - self.reader.stamp
            if step == 0.0 and self._state != _STARTING:
                return self._sent  # The simulator missed the answer, or grew impatient.
            if not 0.0 < step < LONGEST_GAP:
                self._new_walk()
        sample = self.reader.read(message, now)
        if type(sample) is Sample:
            self._heard = self.reader.since
            self.health.count_sample(now, self._timeout)
            self._tick(sample, now)
        elif sample is None:
            return None
        elif sample is REPEATED and self.sample:  # As from a simulator that waits for its command
            self.health.last_rejection = REPEATED.reason
            self._tick(self.sample, now)
        elif isinstance(sample, Rejected):
            self.health.reject(sample.reason, now)
        # A simulated robot starts at the first command, so it must not get one too early.
        return None if self._state == _STARTING and self.obstacle else self._sent

    def on_imu(self, message: Any, now: float) -> None:
        """Take the pitch from an `Imu`."""
        if rejected := self.reader.read_imu(message, now):
            self.health.reject(rejected.reason, now)

    def on_foot_contacts(self, message: Any, now: float) -> None:
        """Take the foot switches from a `JointState`."""
        if not self.footing.read(message, now):
            text = "Ignored a message on foot_contacts with no effort for left_foot or right_foot."
            self.health.warn("feet", text, now)

    def on_reference(self, pitch: float, now: float) -> None:
        """Take a pitch reference, in rad."""
        if self.reference.hold(pitch):
            self.pitch_reference = self.reference.held
        else:
            self.health.warn("reference", f"Ignored a pitch reference of {pitch}.", now)

    def poll(self, now: float) -> list[float] | None:
        """Notice silence. Returns the zero command to send in place of an answer, if any."""
        if not self.stale(now) or self.sample is None:
            return None
        if self._lock_step:
            if self._state == _RUNNING:
                self._interrupt()
                self.mode, self.reason = STOPPED, "the simulation is not running"
            return None
        self._time_out(now)
        return None if self._state == _STARTING else ZERO

    @property
    def command(self) -> Command | None:
        """That of the last tick. In a walk, it is made only when it is asked for."""
        return self.controller.command if self._walking else self._command

    @property
    def doubt(self) -> str:
        """Why the guarantee is not claimed; empty while it is."""
        if self.mode in (DISABLED, STOPPED):
            return f"the controller is {self.mode}"
        return self.controller.doubt

    def stale(self, now: float) -> bool:
        """Whether any part of the last usable state is older than `state_timeout`."""
        return now - self._heard > self._timeout

    def silence(self, now: float) -> str:
        """Return what is known of why the state is stale."""
        text = f"no usable joint state for {self._timeout:g} s"
        if self.sample is None:
            text = "no usable joint state yet"
        if missing := self.reader.missing(now):
            text += f" (missing: {', '.join(missing)})"
        if self.health.last_rejection:
            text += f"; the last one skipped: {self.health.last_rejection}"
        return text

    def _announce_safety(self) -> None:
        if self.controller.safety:
            self.health.say(INFO, "Safety is on.")
        else:
            self.health.say(WARNING, "Safety is off: the pitch reference can make the robot fall.")

    def _fail(self, fault: str, driven: bool, now: float) -> None:
        """Stop at a lasting fault."""
        if self._state == _FALLEN:  # Damping by wrong rates could drive the joints.
            self._stop(_FAULT, f"{self.reason}; {fault}")
        elif self._state == _RUNNING and self.sample:
            first = self.footing.first_stand and self.screening.check_level
            tilt = self.screening.level.judge_pose(self.sample.q) if first else ""
            hangs = self.footing.weighing or self.footing.contacts(now) == [False, False]
            causes = [*filter(None, (HANGING * (driven and hangs), tilt)), fault]
            self._stop(_FAULT, "either " * (len(causes) > 1) + "; or ".join(causes))

    def _judge_first_stand(self) -> str:
        """Return why the angles of a robot that was enabled standing are unfit to walk on."""
        footing = self.footing
        if footing.weighing or not (footing.first_stand and self.screening.check_level):
            return ""
        return self.screening.level.judge_stand(*footing.stand)

    def _tick(self, sample: Sample, now: float) -> None:
        """Answer a sample. Most ticks of a walk change only the torque, and skip `_decide`."""
        before, controller, footing = self.sample, self.controller, self.footing
        time, q, dq = self.sample = sample
        effort = self._effort if self._state == _RUNNING and not footing.held else None
        self.pitch_reference, controller.limp = self.orders.give(time), effort is None
        torque = controller.drive(time, q, dq, footing.contacts(now)).tolist()
        new = sample is not before
        fault = new and self.screening.check(sample, self.reader.estimated, effort, now)
        if not fault and self._doing.tobytes() == self._walking:
            self._effort.torque, self._sent = torque, self.wiring.command(torque)
            self.orders.update(time, self.mode, not footing.weighing)
            margin: float = self._margin[0]
        else:
            command = self._command = controller.command
            self._walking, left = None, command.stance == "left"
            if fault:
                self._fail(fault, effort is not None, now)
            elif effort and effort.left_stance != left and not effort.either_foot:
                self.screening.land(sample, left, now)
            command = self._decide(sample, command, time - before.time if before else 0.0, now)
            margin = command.margin
        if margin < self.health.window.least_margin:
            self.health.window.least_margin = margin
        if self.recording and new:
            if self._state == _RUNNING:
                self.recorder.add(time, self.pitch_reference, q, dq)
            else:
                sent = self._effort.torque, self.mode
                self.recorder.add_overruled(sample, self.pitch_reference, command, *sent)

    def _decide(self, sample: Sample, command: Command, step: float, now: float) -> Command:
        """Settle the state and the torque after a tick. Returns the command that counts."""
        if self._state == _STARTING:
            unready = self._unready(sample, command, now)
            self.reason = self._refusal(now) or unready
            if not self.reason:
                command = self._start(now)
        elif self._state == _OFF:
            self.reason = self.obstacle or self.agreement.contradiction()
        if self._state == _RUNNING:
            self._follow(command)
            if self.mode == STANDING and not self._lock_step:
                self._weigh(sample, step, now)
            elif self.footing.stood:
                self.footing.leave_stand()
        if self._state == _RUNNING:
            self.orders.update(sample.time, self.mode, not self.footing.weighing)
            self._walking = None if self.mode == STANDING else self._doing.tobytes()
        else:
            if command.mode in MANOEUVRES:  # Without torque, it must not get under way.
                self.controller.reset()
            self._effort.torque = ZERO
            if self._state == _FALLEN:
                self._effort.torque = self.controller.damping_torque(sample.dq).tolist()
        torque = self._effort.torque
        self._sent = ZERO if torque is ZERO else self.wiring.command(torque)
        return command

    def _follow(self, command: Command) -> None:
        """Take the command's torque, unless it has given up. That lasts until the next enabling."""
        if command.mode == STOPPED:
            self._stop(_FALLEN, self.screening.explain(command.reason))
        else:
            self.mode, self.reason = command.mode, command.reason
            self._effort = _effort(command.torque.tolist(), command)

    def _weigh(self, sample: Sample, step: float, now: float) -> None:
        """Take a tick of standing. Let go of a robot that hangs, and hold back one that errs."""
        weighing = self.footing.weighing
        if self.footing.weigh(sample, self._effort.torque, step, now):
            self._stop(_FAULT, HANGING)
        elif weighing and not self.footing.weighing:
            self._allow_catch_steps()
            if self.orders.walk and (objection := self._judge_first_stand()):
                self.orders.walk = False
                self.health.say(ERROR, f"It will not walk, since {objection}.")

    def _allow_catch_steps(self) -> None:
        """A robot that may yet turn out to hang, with hands near it, must not kick."""
        self.controller.catch_steps = self.values["catch_steps"] and not self.footing.weighing

    def _refusal(self, now: float) -> str:
        if self.sample is None or self.command is None or self.stale(now):
            return f"the state is stale: {self.silence(now)}"
        if contradiction := self.agreement.contradiction():
            return f"{contradiction}; once that is mended, move the joint to show it"
        if self._state == _RUNNING:
            return self.obstacle
        return self.footing.posture(self.sample, self.command, now).reason or self.obstacle

    def _unready(self, sample: Sample, command: Command, now: float) -> str:
        """Return why autostart waits. A simulator starts on the gait, whatever its noise says."""
        if self._lock_step:
            return ""
        # One that is held in a pose of the gait is about to be moved forward.
        off_gait = command.manifold_error > NEAR_MANIFOLD
        if self.footing.keeps_standing(sample, command, now) and off_gait:
            return ""
        if command.margin < 0.0:
            return "autostart waits for a state inside the certified set"
        return "autostart waits for the legs to be on the gait" if off_gait else ""

    def _start(self, now: float) -> Command:
        assert self.sample is not None and self._command is not None
        command = self._command
        standing = self.footing.posture(self.sample, command, now).kind == STANDING
        self.orders.begin(standing, self.sample.time)
        self.footing.begin(weigh=standing and not self._lock_step)
        self._allow_catch_steps()
        if standing:  # From the very sample that was judged, since the next may be less still.
            self.controller.reset()
            command = self._command = self.controller.step(*self.sample, self.pitch_reference)
        self.screening.level.restart()
        self._effort = _effort(ZERO, command)
        self._enter(_RUNNING, command.mode, command.reason)
        self.health.say(
            INFO, "Enabled. It stands until controller/walk." if standing else "Enabled."
        )
        return command

    def _enter(self, state: int, mode: str, reason: str = "") -> None:
        self._interrupt()
        if self._state == _RUNNING:
            self.orders.end()
            self.controller.reset()
        self._state, self.mode, self.reason = state, mode, reason

    def _interrupt(self) -> None:
        """Keep the last command through a reset, and have the next tick decide everything anew."""
        self._command, self._walking = self.command, None

    def _stop(self, state: int, reason: str) -> None:
        self._enter(state, STOPPED, reason)
        action = "damping the joints" if state == _FALLEN else "sending zero torque"
        until = "the simulator is reset" if self._lock_step else "controller/enable is called"
        self.health.say(ERROR, f"Stopped: {reason}. Now {action}, until {until}.")

    def _time_out(self, now: float) -> None:
        self._sent = ZERO
        if self._state in (_RUNNING, _FALLEN):
            self._stop(_FAULT, self.silence(now))

    def _new_walk(self) -> None:
        self._enter(_STARTING, DISABLED)
        self.reader.reset()
        self.controller.reset()
        self.reference.restart()
        self._sent = ZERO


def _effort(torque: list[float], command: Command) -> Effort:
    return Effort(torque, command.stance == "left", command.mode in MANOEUVRES)

"""A mock driver with the habits of real ones, and the means to run nodes beside a test."""

import itertools
import math
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pinocchio as pin
import pytest

from rabbit_safe import JOINTS, save_bundle
from rabbit_safe.runtime.supervisor import Supervisor
from rabbit_safe.simulator import make_plant
from rabbit_safe_ros.parameters import CONTROLLER
from rabbit_safe_ros.parameters.parameter import defaults

PATIENCE = 120.0
_names = itertools.count()


class Driver:
    """A simulated robot that publishes as badly as its `habits` say.

    Its messages are plain objects with the attributes of a `JointState`. A `fault` is called with
    the time, the angles and the rates, and changes those arrays to what the sensors read.
    """

    HABITS = (
        *("shuffled", "extra joints", "other publishers", "split", "unequal arrays"),
        *("not finite", "spikes", "wrapped", "no velocities", "NaN velocities"),
        *("zero stamps", "repeated stamps", "stamps going back", "jitter", "rewired"),
    )
    WIRING = SimpleNamespace(
        joint_names=["boom", "lh", "lk", "rh", "rk"],
        joint_signs=[-1, 1, -1, -1, 1],
        joint_offsets=[0.3, -3.0, 0.1, 3.0, 0],
        command_joints=["rk", "lh", "rh", "lk"],
    )

    def __init__(self, bundle, habits=(), rate=1000.0):
        self.habits, self.rate, self.spoiled = set(habits), rate, 0
        self.fault = None
        self.plant = make_plant("rigid", bundle.robot, bundle.limits)
        self.plant.reset(*bundle.start_state())
        self.parameters = vars(self.WIRING) if "rewired" in habits else {}
        self._names = self.parameters.get("joint_names", JOINTS)
        self._signs = np.array(self.parameters.get("joint_signs", [1] * 5))
        self._offsets = np.array(self.parameters.get("joint_offsets", [0] * 5))
        self._rng, self._tick, self._epoch, self._stamp = np.random.default_rng(0), 0, 5e4, 0.0

    def messages(self):
        """Return what it publishes for the present state. One of them is to be answered."""
        q, dq = self.plant.q.copy(), self.plant.dq.copy()
        if self.fault:
            self.fault(self.plant.time, q, dq)
        q = self._signs * (q - self._offsets)
        if "wrapped" in self.habits:
            q = q + math.tau * self._rng.integers(-3, 4, 5)
        joints = list(zip(self._names, q, self._signs * dq, strict=True))
        self._stamp, others = self._next_stamp(), []
        if "other publishers" in self.habits and self._tick % 5 == 0:
            others.append(self._message([("gripper", 0.3, 0.0)]))
        if "split" in self.habits:
            others.append(self._message([joints.pop(0)]))
        if "extra joints" in self.habits:
            joints += [("fan", math.nan, math.inf), ("base_x", 1e9, 0.0)]
        if "shuffled" in self.habits:
            self._rng.shuffle(joints)
        return [*others, self._spoil(self._message(joints))]

    def apply(self, command):
        """Hold a command, in the driver's order and signs, until the next state."""
        assert len(command) == 4
        assert np.isfinite(command).all()
        by_name = dict(zip(self.parameters.get("command_joints", JOINTS[1:]), command, strict=True))
        share = self._rng.uniform(0.7, 1.3) if "jitter" in self.habits else 1.0
        torque = self._signs[1:] * [by_name[name] for name in self._names[1:]]
        self.plant.advance(torque, share / self.rate)
        self._tick += 1

    def walk(self, supervisor, until, reference=None, motors=None, past_stop=False):
        """Return the supervisor's `commands` and `modes`, up to the time, a fall or its stop."""
        commands, modes, plant = [], [], self.plant
        while plant.time < until and not plant.fall:
            if reference:
                supervisor.on_reference(reference(plant.time)[0], plant.time)
            answers = [supervisor.on_joint_state(one, plant.time) for one in self.messages()]
            (command,) = [answer for answer in answers if answer is not None]
            commands.extend(command)
            modes.append(supervisor.mode)
            if supervisor.mode == "stopped" and not past_stop:
                break
            self.apply(motors(command) if motors else command)
        return SimpleNamespace(commands=np.reshape(commands, (-1, 4)), modes=modes)

    def _now(self, habit, phase):
        return habit in self.habits and self._tick % 211 == phase

    def _next_stamp(self):
        self._epoch -= 7.0 * self._now("stamps going back", 10)
        if self._now("repeated stamps", 30):
            return self._stamp
        return 0.0 if self._now("zero stamps", 50) else self._epoch + self.plant.time

    def _message(self, joints):
        name, position, velocity = map(list, zip(*joints, strict=True))
        if "no velocities" in self.habits:
            velocity = []
        elif "NaN velocities" in self.habits:
            velocity = [math.nan] * len(name)
        sec, nanosec = divmod(round(self._stamp * 1e9), 10**9)
        header = SimpleNamespace(stamp=SimpleNamespace(sec=sec, nanosec=nanosec))
        return SimpleNamespace(header=header, name=name, position=position, velocity=velocity)

    def _spoil(self, message):
        knee = message.name.index(self._names[2])
        if self._now("unequal arrays", 70):
            message.velocity = message.velocity[:2]
            return message
        if self._now("unequal arrays", 90):
            message.position.pop()
        elif self._now("not finite", 110):
            message.position[knee] = self._rng.choice([math.nan, math.inf, -math.inf, 1e300])
        elif self._now("not finite", 130):
            message.velocity = [math.inf] * len(message.name)
        elif self._now("spikes", 150):
            message.position[knee] += 2.0
        else:
            return message
        self.spoiled += 1
        return message


class Hanging:
    """Two legs on a clamped torso. Slot `k` drives joint `order[k]` with `signs[k]`."""

    def __init__(self, robot, order=range(4), signs=(1,) * 4, scale=1.0, rotor=0.0, friction=0.0):
        self._model, self._order, self._signs = pin.Model(), list(order), np.array(signs)
        for _ in range(2):
            parent, drop = 0, 0.0
            for link in (robot.femur, robot.tibia):
                place = pin.SE3(np.eye(3), np.array([0, 0, -drop]))
                parent = self._model.addJoint(parent, pin.JointModelRY(), place, f"{_}{drop}")
                centre = np.array([link.com[0], 0, link.com[1]])
                body = pin.Inertia(scale * link.mass, centre, scale * link.inertia * np.eye(3))
                self._model.appendBodyToJoint(parent, body, pin.SE3.Identity())
                drop = link.length
        self._model.armature = np.full(4, rotor * scale)
        self._data, self._friction = self._model.createData(), friction
        self.time, self.q, self.dq = 0.0, np.zeros(4), np.zeros(4)

    def apply(self, command, step):
        torque = np.zeros(4)
        torque[self._order] = self._signs * command
        torque -= self._friction * np.tanh(self.dq / 0.02)
        self.dq = self.dq + step * pin.aba(self._model, self._data, self.q, self.dq, torque)
        self.time, self.q = self.time + step, self.q + step * self.dq


class Loose(Hanging):
    """The same with the robot's own drives, behind gears that have `play` rad of backlash.

    Args:
        side: Where in that play each motor begins, from -1 to 1.
        encoders: "joint" or "motor".
    """

    def __init__(self, robot, play, side, encoders):
        super().__init__(robot)
        self._drives = np.array([list(vars(drive).values()) for drive in robot.drives]).T
        self._half, self._on_motor = play / 2, encoders == "motor"
        self._links, self._motors = np.zeros((2, 4)), np.array([[side * play / 2] * 4, [0.0] * 4])
        self.q = self._motors[0].copy() * self._on_motor

    def apply(self, command, step):
        (rotor, viscous, static), (q, dq), (angle, rate) = self._drives, self._links, self._motors
        pressed = angle - q - np.clip(angle - q, -self._half, self._half)
        passed = 2e4 * pressed + 40.0 * (rate - dq) * (pressed != 0)
        dq += step * pin.aba(self._model, self._data, q, dq, passed)
        rate += step * (command - passed - viscous * rate) / rotor
        rate -= np.clip(rate, -step * static / rotor, step * static / rotor)
        q += step * dq
        angle += step * rate
        self.time, self.q = self.time + step, (angle if self._on_motor else q).copy()


class Running:
    """A command in a process group of its own, with its output in a file."""

    def __init__(self, words, log):
        self._log = log
        hangup = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # Under nohup, it would be ignored.
        try:
            with log.open("w") as file:
                streams = {"stdout": file, "stderr": file, "stdin": subprocess.DEVNULL}
                self.process = subprocess.Popen(words, **streams, start_new_session=True)
        finally:
            signal.signal(signal.SIGHUP, hangup)

    @property
    def output(self):
        return self._log.read_text()

    def pid(self, node):
        return int(re.search(rf"{node}.* with pid \[?(\d+)", self.output)[1])

    def press_ctrl_c(self):
        os.killpg(self.process.pid, signal.SIGINT)

    def has_left_nothing(self):
        """Whether every process of the group has ended; one that waits to be reaped has."""
        self.process.poll()
        listing = subprocess.check_output(["ps", "-A", "-o", "pgid=,stat="], text=True)
        rows = (line.split() for line in listing.splitlines())
        return not any(int(group) == self.process.pid and stat[0] != "Z" for group, stat in rows)


class Client:
    """An rclpy node in a namespace that no other test shares."""

    def __init__(self, folder):
        from rclpy.executors import SingleThreadedExecutor
        from rclpy.node import Node

        self.namespace = f"/test_{os.getpid()}/n{next(_names)}"
        self.node, self._folder, self._started = Node("test", namespace=self.namespace), folder, []
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)

    def start(self, *words):
        self._started.append(Running(words, self._folder / f"{len(self._started)}.log"))
        return self._started[-1]

    def launch(self, command, *words):
        program = (sys.executable, "-m", "rabbit_safe_ros.cli", command)
        return self.start(*program, f"namespace:={self.namespace}", *words)

    def listen(self, kind, topic, qos=100):
        """Return a list that grows by each message while the client waits."""
        heard = []
        self.node.create_subscription(kind, topic, heard.append, qos)
        return heard

    def wait(self, condition, meanwhile=None):
        """Spin until the condition holds, calling `meanwhile` about every 20 ms."""
        deadline, due = time.monotonic() + PATIENCE, 0.0
        while not (result := condition()):
            assert time.monotonic() < deadline, [run.output for run in self._started]
            if meanwhile and time.monotonic() > due:
                meanwhile()
                due = time.monotonic() + 0.02
            self._executor.spin_once(timeout_sec=0.02)
        return result

    def call(self, kind, name, meanwhile=None, **fields):
        client = self.node.create_client(kind, name)
        self.wait(client.service_is_ready, meanwhile)
        future = client.call_async(kind.Request(**fields))
        self.wait(future.done, meanwhile)
        return future.result()

    def set(self, node, name, value):
        from rcl_interfaces.srv import SetParameters

        from rabbit_safe_ros.nodes.plumbing import parameter_request

        changes = parameter_request(name, value).parameters
        return self.call(SetParameters, f"{node}/set_parameters", parameters=changes).results[0]

    def close(self):
        self.node.destroy_node()
        for run in self._started:
            # Gently first: DDS leaves files in shared memory when it is killed.
            for number in (signal.SIGCONT, signal.SIGINT):
                with suppress(ProcessLookupError):
                    os.killpg(run.process.pid, number)
            with suppress(subprocess.TimeoutExpired):
                run.process.wait(30)
            with suppress(ProcessLookupError):
                os.killpg(run.process.pid, signal.SIGKILL)


def pytest_generate_tests(metafunc):
    if "habit" in metafunc.fixturenames:
        metafunc.parametrize("habit", Driver.HABITS)


@pytest.fixture
def driver(bundle):
    """Makes a `Driver` with the given habits, or with every one."""
    return lambda *habits, every=False, rate=1000.0: Driver(
        bundle, Driver.HABITS if every else habits, rate
    )


@pytest.fixture
def hanging(bundle):
    """Makes a `Hanging` robot."""
    return partial(Hanging, bundle.robot)


@pytest.fixture
def loose():
    """Makes a `Loose` robot."""
    return Loose


@pytest.fixture
def supervise(bundle):
    """Makes a `Supervisor` that has `autostart`, unless its parameters say otherwise."""
    usual = defaults(CONTROLLER) | {"autostart": True, "allow_unproved": True}
    return lambda **values: Supervisor(bundle, usual | values)


@pytest.fixture(scope="session")
def unproved(bundle, tmp_path_factory):
    """The folder of the shipped bundle without its proof."""
    folder = tmp_path_factory.mktemp("bundles") / "not proved"
    save_bundle(replace(bundle, proof=None), folder)
    return str(folder)


@pytest.fixture
def private_domain(monkeypatch, tmp_path):
    pytest.importorskip("rclpy")
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    monkeypatch.setenv("ROS_DOMAIN_ID", str(70 + os.getpid() % 30))
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path))
    monkeypatch.delenv("ROS_STATIC_PEERS", raising=False)


@pytest.fixture
def client(private_domain, tmp_path):
    from rabbit_safe_ros.nodes.plumbing import ros_context

    with ros_context():
        client = Client(tmp_path)
        yield client
        client.close()

"""Every parameter of every node, declared once. Launch arguments are made from these."""

import math

from rabbit_safe.control.gains import MAX_CAUTION, MAX_GAIN, Gains
from rabbit_safe.control.regulator import GUARDS, QP_METHODS
from rabbit_safe.driver.reader import RATE_FILTER
from rabbit_safe.driver.wiring import PITCH_SOURCES, Wiring
from rabbit_safe_ros import topics
from rabbit_safe_ros.parameters.parameter import Parameter, table

_GAIN_MEANINGS = {
    "pitch_kp": "Stiffness of the pitch PD, in 1/s^2.",
    "pitch_kd": "Damping of the pitch PD, in 1/s.",
    "output_kp": "Stiffness that holds the legs to the manifold, in 1/s^2.",
    "output_kd": "Damping that holds the legs to the manifold, in 1/s.",
    "damping": "Joint damping after a fall, in N m s/rad.",
    "release_time": "Time constant with which the guard lets go, in s.",
    "caution": "Share by which the operator's room shrinks while the robot strays from its model.",
}
_TOPS = {"caution": MAX_CAUTION}

_BUNDLE = Parameter("bundle", "rabbit", "A shipped bundle's name, or a bundle's folder.")
_SAFETY = Parameter("safety", True, "False gives the naive controller, which can fall.", live=True)
_REALISTIC = Parameter("realistic", False, "The simulated robot is the realistic one, on MuJoCo.")
_STAMPED = Parameter("stamped_cmd_vel", False, "cmd_vel is a TwistStamped, and not a Twist.")

CONTROL = table(
    _BUNDLE,
    _SAFETY,
    Parameter("governor", True, "Cut the reference to the leans that can be held.", live=True),
    Parameter("catch_steps", True, "Step to catch a fall, outside the certified set.", live=True),
    Parameter("estimator", True, "False acts on the samples as they come, and can fall."),
    Parameter("hardware_file", "", "A hardware.yaml with the robot's delay, rate lag and offset."),
    Parameter("qp", "osqp", "How the QP is solved.", choices=QP_METHODS),
    Parameter("guard", "blend", "How the regulator steps in.", choices=GUARDS),
    *(
        Parameter(name, getattr(Gains, name), meaning, (0, _TOPS.get(name, MAX_GAIN)), live=True)
        for name, meaning in _GAIN_MEANINGS.items()
    ),
    Parameter(
        "reference_timeout",
        0.0,
        "Seconds after which a silent reference returns to zero lean; 0 holds it.",
        (0, 86400),
        live=True,
    ),
    Parameter(
        "speed_timeout",
        0.5,
        "Seconds after which a silent cmd_vel means zero speed; 0 holds it.",
        (0, 86400),
        live=True,
    ),
    _STAMPED,
    Parameter(
        "stop_after_silence",
        0.0,
        "Seconds after which a silent reference makes the robot stop and stand; 0 walks on.",
        (0, 86400),
        live=True,
    ),
)

HARDWARE = table(
    Parameter("autostart", False, "Enable as soon as the robot stands, or walks in the set."),
    Parameter("stop_on_interrupt", False, "At the first Ctrl-C, stand before the torque goes."),
    Parameter("allow_unproved", False, "Run a bundle that the verifier has not proved."),
    Parameter("state_timeout", 0.1, "Seconds without a state until zero torque.", (0.005, 3600)),
    Parameter("joint_names", Wiring.joint_names, "The driver's name for each of our joints."),
    Parameter("joint_signs", Wiring.joint_signs, "Ours = sign * driver's + offset.", (-1, 1)),
    Parameter("joint_offsets", Wiring.joint_offsets, "In rad.", (-math.tau, math.tau)),
    Parameter("command_joints", Wiring.command_joints, "The effort controller's joints, in order."),
    Parameter("pitch_source", "joint", "Where the pitch comes from.", choices=PITCH_SOURCES),
    Parameter("rate_filter", RATE_FILTER, "Time constant of estimated velocities, in s.", (0, 0.1)),
    Parameter("contact_threshold", 0.0, "The effort above which a foot is loaded.", (-1e6, 1e6)),
    Parameter("check_level", True, "Take the floor to be level, to find wrong zeros."),
    Parameter("state_topic", topics.JOINT_STATES, "Where the joint states come from."),
    Parameter("imu_topic", topics.IMU, "Where the IMU's messages come from."),
    Parameter("contacts_topic", topics.FOOT_CONTACTS, "Where the foot switches come from."),
    Parameter("command_topic", topics.COMMANDS, "Where the torques go."),
    Parameter("realtime_priority", 0, "SCHED_FIFO priority; 0 leaves it alone.", (0, 98)),
    Parameter("cpu", -1, "The core to pin the controller to; -1 for any.", (-1, 1023)),
    Parameter("lock_memory", False, "Keep the controller's memory from being swapped out."),
)

CONTROLLER = table(
    *CONTROL.values(),
    *HARDWARE.values(),
    Parameter("lock_step", False, "The plant is a simulator that waits for each command."),
    _REALISTIC,
)

SIMULATOR = table(
    _BUNDLE,
    Parameter("plant", "rigid", "The physics.", choices=("rigid", "mujoco")),
    Parameter("start", "walking", "How the robot begins.", choices=("walking", "standing")),
    Parameter("rate", 1000.0, "Ticks in a simulated second.", (10, 10000)),
    Parameter("real_time_factor", 1.0, "The pace; 0 is as fast as it goes.", (0, 100), live=True),
    Parameter("delay", 0.0, "Seconds from a state until its torque acts.", (0, 1)),
    Parameter("noise", 0.0, "White sensor noise, in units of 1e-4 rad and 0.02 rad/s.", (0, 1000)),
    Parameter("mass_error", 0.0, "The largest share by which a link's mass is off.", (0, 0.9)),
    Parameter("payload", 0.0, "Extra kg on the torso.", (0, 1000)),
    Parameter("seed", 0, "Seed of the noise and of the robot's errors.", (0, 2**31 - 1)),
    _REALISTIC,
    Parameter("poor_hardware", False, "Simulate the realistic robot with poor hardware."),
    Parameter("strict_falls", False, "A stall, a slip or a scuff is a fall at once.", live=True),
    Parameter("no_foot_switches", False, "Publish no foot switches."),
)

VIEWER = table(
    _BUNDLE,
    _SAFETY,
    _STAMPED,
    Parameter("viewer_host", "127.0.0.1", "The browser view's address."),
    Parameter("viewer_port", 8080, "The browser view's port; 0 for any.", (0, 65535)),
)

DRY_RUN = table(
    *CONTROLLER.values(),
    Parameter("dry_run_time", 5.0, "Seconds for which a dry run listens.", (0.1, 3600)),
)

TORQUE_CHECK = table(
    _BUNDLE,
    *HARDWARE.values(),
    Parameter("pulse_torque", 0.0, "The check's pulses, in N m; 0 suits each joint.", (0, 1000)),
)

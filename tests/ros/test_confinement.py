"""`localhost_only`, against a peer on another network stack that names this one."""

import subprocess
import sys

import pytest

from rabbit_safe_ros.launching.description import ROBOT, SIM

# Two network namespaces joined by a cable, and nothing else: this computer is .1, the peer is .2.
NETWORK = """
ip link set lo up
ip link add here type veth peer name there
ip address add 192.0.2.1/24 dev here
ip link set here up
unshare --net --mount sh -ec '
    mount -t tmpfs none /dev/shm
    ip link set lo up
    until ip link set there up 2>/dev/null; do sleep 0.05; done
    ip address add 192.0.2.2/24 dev there
    ROS_STATIC_PEERS=192.0.2.1 exec "$PYTHON" -c "$LISTENER" peer' &
peer=$!
while [ "$(readlink /proc/$peer/ns/net)" = "$(readlink /proc/$$/ns/net)" ]; do sleep 0.05; done
ip link set there netns $peer
"$PYTHON" -m rabbit_safe_ros.cli sim real_time_factor:=0.05 &
sim=$!
ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET "$PYTHON" -c "$LISTENER" local &
local=$!
"$PYTHON" -c "$CONTROL" &
control=$!
wait $peer $local
kill $sim $control
wait
"""

# A node that relies on ROS's LOCALHOST range alone, once the simulation runs. The peer hears it,
# which shows that it would have heard the simulation.
CONTROL = """
import rclpy, signal, sys
from std_msgs.msg import Float64MultiArray as Message
rclpy.init()
node = rclpy.create_node("control")
relay = node.create_publisher(Message, "control", 1)
node.create_subscription(Message, "effort_controller/commands", relay.publish, 1)
signal.signal(signal.SIGTERM, lambda *_: sys.exit())
while True:
    rclpy.spin_once(node, timeout_sec=0.1)
"""

LISTENER = """
import rclpy, sys, time
from std_msgs.msg import Float64MultiArray as Message
rclpy.init()
node, heard = rclpy.create_node(sys.argv[1]), set()
for topic in ("control", "effort_controller/commands"):
    node.create_subscription(Message, topic, lambda _, topic=topic: heard.add(topic), 1)
end = time.monotonic() + 120
while time.monotonic() < end and len(heard) < 2:
    rclpy.spin_once(node, timeout_sec=0.1)
    if heard:
        end = min(end, time.monotonic() + (7 if sys.argv[1] == "peer" else 60))
print(sys.argv[1], "heard", *sorted(heard), "only")
"""


def test_a_static_peer_hears_no_simulated_torque_and_this_computer_does(
    private_domain, monkeypatch
):
    isolated = ["unshare", "--user", "--map-root-user", "--net", "--mount", "sh", "-ec"]
    probe = "ip link add here type veth peer name there; mount -t tmpfs none /dev/shm"
    if subprocess.run(["env", *isolated, probe], capture_output=True).returncode:
        pytest.skip("needs unshare, ip, and the right to make network namespaces")
    for name, value in {"PYTHON": sys.executable, "LISTENER": LISTENER, "CONTROL": CONTROL}.items():
        monkeypatch.setenv(name, value)
    script = "mount -t tmpfs none /dev/shm" + NETWORK
    run = subprocess.run([*isolated, script], capture_output=True, text=True, timeout=300)
    assert "peer heard control only" in run.stdout, run.stdout + run.stderr
    assert "local heard control effort_controller/commands only" in run.stdout


@pytest.mark.parametrize("middleware", ["rmw_zenoh_cpp", "rmw_cyclonedds_cpp"])
def test_the_launch_says_when_it_cannot_confine_the_middleware(monkeypatch, middleware):
    assert not SIM.plan({}).warnings
    monkeypatch.setenv("RMW_IMPLEMENTATION", middleware)
    (warning,) = SIM.plan({}).warnings
    assert f"cannot confine {middleware}" in warning
    assert not SIM.plan({"localhost_only": False}).warnings
    assert not ROBOT.plan({}).warnings

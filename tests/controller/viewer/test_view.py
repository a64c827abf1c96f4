import math
import socket
from types import SimpleNamespace
from urllib.parse import urlsplit

import numpy as np
import pytest

pytest.importorskip("viser")

from viser.transforms import SE3, SO3

from rabbit_safe import InputError
from rabbit_safe.model.planar import skeleton
from rabbit_safe.viewer import Controls, LiveView, Sample
from rabbit_safe.viewer.panel import hint
from rabbit_safe.viewer.plots import WINDOW, Plots
from rabbit_safe.viewer.scene import Scene
from rabbit_safe.viewer.server import LOOPBACK, start_server, stop_server


@pytest.fixture
def server():
    server = start_server(LOOPBACK, 0)
    yield server
    stop_server(server)


def tip(server, name, length):
    """Return the (x, z) of a point on a link, from the frames that viser was given."""
    pose, words = SE3.identity(), name.split("/")
    for depth in range(2, len(words) + 1):
        node = server.scene.get_handle_by_name("/".join(words[:depth]))
        pose = pose @ SE3.from_rotation_and_translation(SO3(node.wxyz), node.position)
    return (pose @ np.array([0, 0, length]))[[0, 2]]


def test_the_scene_agrees_with_the_kinematics(server, bundle):
    robot, q = bundle.robot, np.array([0.3, -0.2, 0.25, -0.9, 1.3])
    Scene(server, robot).draw(q, (math.nan, math.nan), -0.4, "blue")
    body = skeleton(robot, q)
    shift = np.array([body.hip[0], 0])
    ends = {
        ("/robot/torso", robot.torso.length): body.head,
        ("/robot/left/tibia", -robot.tibia.length): (0, 0),
        ("/robot/right/tibia", -robot.tibia.length): body.swing_foot,
        ("/robot/ghost", 1.0): np.add(body.hip, (math.sin(-0.4), math.cos(-0.4))),
    }
    for link, point in ends.items():
        assert tip(server, *link) + shift == pytest.approx(point, abs=1e-6)


def test_a_fallen_robot_lies_down_without_its_ghost_until_it_is_reset(bundle, monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: 1.0)
    monkeypatch.setattr("rabbit_safe.viewer.view.time", clock)
    walking = Sample(0.0, bundle.start_state()[0], reference=0.5, alpha=0.0)
    with LiveView(bundle, port=0) as view:
        find = view._server.scene.get_handle_by_name
        assert find("/robot/ghost/label").text == "requested lean"

        def head_height(sample, now):
            clock.monotonic = lambda: now
            view._draw_robot(sample)
            return tip(view._server, "/robot/torso", bundle.robot.torso.length)[1]

        standing, fallen = head_height(walking, 1.0), walking._replace(fall="trip")
        assert head_height(fallen, 2.0) == pytest.approx(standing)
        assert head_height(fallen, 3.0) < 0.1 and not find("/robot/ghost").visible
        assert head_height(walking, 4.0) == standing and find("/robot/ghost").visible
        assert head_height(fallen, 5.0) == pytest.approx(standing)


@pytest.mark.parametrize(
    "state, words",
    [
        ({"reference": 0.0}, "dragging Lean"),
        ({"reference": -1.5}, "with Safety off"),
        ({"safety": False}, "Safety is off"),
        ({"safety": False, "fall": "trip"}, "Safety on, then press Reset"),
    ],
)
def test_the_hint_suits_the_moment_and_names_no_missing_widget(state, words):
    sample = Sample(0.0, np.zeros(5), **state)
    assert words in hint(sample, Controls(print, print, print, print))
    assert hint(sample, Controls()) == ""


def test_the_plots_keep_a_window_and_start_again_after_a_reset(server, bundle):
    plots = Plots(server.gui, bundle)

    def margins():
        plots.draw()
        return plots._plots[1].data[1].tolist()

    for time in range(20):
        plots.add(Sample(time, np.zeros(5), margin=time))
    assert margins() == list(range(19 - int(WINDOW), 20))
    plots.add(Sample(0.0, np.zeros(5), margin=0.5))
    assert margins() == [0.5]


def test_it_listens_on_loopback_passes_over_a_taken_port_and_frees_its_own(bundle, capsys):
    with socket.create_server((LOOPBACK, 0)) as taken:
        wanted = taken.getsockname()[1]
        with LiveView(bundle, port=wanted) as view:
            address = urlsplit(view.url)
            assert address.hostname == LOOPBACK and address.port > wanted
            socket.create_connection((LOOPBACK, address.port)).close()
            with pytest.raises(InputError, match="4 angles"):
                view.show(Sample(0.0, np.zeros(4)))
    socket.create_server((LOOPBACK, address.port)).close()
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    "host, port, cause",
    [(LOOPBACK, 70000, "port is 70000"), ("", 0, "host is empty"), ("a..b", 0, "host is 'a..b'")],
)
def test_an_address_that_cannot_be_used_is_refused(host, port, cause):
    with pytest.raises(InputError, match=cause):
        start_server(host, port)

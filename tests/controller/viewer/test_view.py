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
from rabbit_safe.viewer.heartbeat import Heartbeat
from rabbit_safe.viewer.plots import WINDOW, Plots
from rabbit_safe.viewer.scene import Scene
from rabbit_safe.viewer.server import LOOPBACK, start_server, stop_server
from rabbit_safe.viewer.wording import Leans, granted, hint, told_to_walk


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
        ({"reference": 0.4}, "dragging Lean"),
        ({"reference": 0.4, "safety": False}, "Drag Lean to either end"),
        ({"reference": -1.5}, "with Safety off"),
        ({"safety": False}, "Safety is off"),
        ({"safety": False, "fall": "trip"}, "Safety on, then press Reset"),
    ],
)
def test_the_hint_suits_the_moment_and_names_no_missing_widget(state, words):
    sample = Sample(0.0, np.zeros(5), **state)
    assert words in hint(sample, Controls(print, print, print, print))
    assert hint(sample, Controls()) == ""


@pytest.mark.parametrize(
    "mode, reference, cut_to, words",
    [
        ("following", 1.5, 0.16, "got +0.16, the furthest forward that it can safely stay while w"),
        ("guarding", -1.5, -0.4, "-0.40 for a moment. It cannot stay that far back, and will set"),
        ("standing", -1.5, -0.5, "got -0.50, the furthest back that it can safely stay while stan"),
        ("stopping", 0.3, math.nan, "The request waits"),
    ],
)
def test_a_cut_request_is_explained(mode, reference, cut_to, words):
    sample = Sample(0.0, np.zeros(5), reference=reference, mode=mode, cut_to=cut_to)
    leans = Leans((-0.07, 0.16), (-0.5, 0.5))
    assert words in granted(sample, leans)
    assert "in full" in granted(sample._replace(mode="following", cut_to=math.nan), leans)
    assert granted(sample._replace(fall="trip"), leans) == ""


def test_the_order_in_force_is_the_samples_own_or_else_follows_from_its_mode():
    stopping = Sample(0.0, np.zeros(5), mode="stopping")
    assert not told_to_walk(stopping) and told_to_walk(stopping._replace(walk=True))
    assert told_to_walk(stopping._replace(mode="starting"))


def test_each_beat_replaces_the_notice_of_a_lost_server(server, monkeypatch):
    clock = SimpleNamespace(monotonic=iter(range(9)).__next__)
    monkeypatch.setattr("rabbit_safe.viewer.heartbeat.time", clock)
    heartbeat = Heartbeat(server.gui)
    first = heartbeat._notice.content
    heartbeat.beat()
    assert "Lost the server" in first and heartbeat._notice.content != first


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

import os
import re
import signal
import subprocess
import sys
from contextlib import closing

import pytest

pytest.importorskip("viser")

from rabbit_safe import Controller, InputError, RabbitError, load_bundle
from rabbit_safe.bundle.storage import shipped_bundles
from rabbit_safe.simulator import Scenario
from rabbit_safe.viewer.live import LiveWalk
from rabbit_safe.viewer.process import ViewProcess
from rabbit_safe.viewer.server import LOOPBACK
from rabbit_safe.viewer.wording import FELLING_LEAN

PATIENCE = 90


@pytest.fixture
def demo():
    """`rabbit-safe demo --live` and its address."""
    words = ["-m", "rabbit_safe.cli", "demo", "--live", "--port", "0", "--no-browser"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, *words], **pipes) as process:
        try:
            yield process, re.search(r"http://\S+", process.stdout.readline()).group()
        finally:
            process.kill()


def test_the_slider_moves_the_pitch_and_without_safety_the_robot_falls(demo, browser, bundle):
    process, url = demo
    page = browser.new_page(viewport={"width": 800, "height": 270}, device_scale_factor=0.5)
    page.set_default_timeout(1000 * PATIENCE)
    requests, errors = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.goto(url)

    def see(pattern):
        page.locator("#status").filter(has_text=re.compile(pattern)).wait_for()

    def press(widget):
        widget.dispatch_event("click")  # A real click waits for frames, which are slow here.

    see("Following")
    assert page.title() == "Rabbit Safe live view"
    assert "Try dragging Lean" in page.locator("#hint").inner_text()
    assert page.locator(".uplot").count() == 3
    press(page.get_by_role("button", name="Push forward"))
    page.locator("#pushed").filter(has_text="Push 1: 2 N s forward").wait_for()
    press(page.get_by_role("button", name="Reset"))
    page.locator("#pushed").filter(has_not_text="Push").wait_for(state="attached")
    slider, safety = page.get_by_role("slider").first, page.get_by_role("checkbox").nth(1)
    for _ in range(5):
        slider.press("ArrowRight")
    see(r"lean \+0\.05 rad, requested \+0\.05")
    slider.press("Home")
    back, forward = (f"{end:+.2f}" for end in bundle.lean_range)
    assert f"{back} to {forward} rad" in page.locator("#range").inner_text()
    see(rf"lean -0\.\d+ rad, requested -1\.50 rad.*and got {back}, the furthest back")

    press(safety)
    see("Fell")
    press(safety)
    press(page.get_by_role("button", name="Reset"))
    see("(Following|Guarding).*and got")
    page.get_by_role("slider").last.press("End")
    # The slider's value is sent after a pause, so the first pushes may still be gentle ones.
    for _ in range(PATIENCE):
        if page.locator("#status").filter(has_text="Fell").count():
            break
        press(page.get_by_role("button", name="Push back"))
        page.wait_for_timeout(500)
    see("Fell")
    press(page.get_by_role("button", name="Push back"))
    page.locator("#pushed").filter(has_text="has fallen").wait_for()

    assert errors == [] and all(url in request for request in requests)
    process.send_signal(signal.SIGINT)
    # The view shares these pipes, so they close only once it has ended too.
    assert process.communicate(timeout=PATIENCE) == ("", "") and process.returncode == 0


def test_the_buttons_stop_the_robot_and_start_it_again_until_the_server_goes(demo, browser):
    page = browser.new_page(viewport={"width": 800, "height": 270}, device_scale_factor=0.5)
    page.set_default_timeout(1000 * PATIENCE)
    page.goto(demo[1])
    page.locator("#status").filter(has_text="Following").wait_for()
    for button, mode in (("Stop", "Standing"), ("Walk", "Following"), ("Stop", "Standing")):
        page.get_by_role("button", name=button, exact=True).dispatch_event("click")
        page.locator("#status").filter(has_text=mode).wait_for()
        page.get_by_text(f"{button} is in force").wait_for()
    assert "Press Walk" in page.locator("#hint").inner_text()
    assert "standing it can hold -0.50 to +0.50" in page.locator("#range").inner_text()
    page.get_by_role("slider").first.press("End")
    page.locator("#status").filter(has_text=re.compile(r"got \+0.50, .* standing")).wait_for()

    page.get_by_role("slider").nth(1).press("ArrowLeft")
    page.get_by_role("button", name="Walk", exact=True).dispatch_event("click")
    page.locator("#status").filter(has_text="Stepping tested, not proved").wait_for()
    page.get_by_role("checkbox").first.dispatch_event("click")
    page.locator("#status").filter(has_text=re.compile("Following|Guarding")).wait_for()

    page.locator("#lost").wait_for(state="hidden")
    demo[0].kill()
    page.get_by_text("Lost the server").wait_for()


def test_a_reset_keeps_a_stopped_robot_standing(bundle):
    walk = LiveWalk(bundle, "rigid")
    walk.set_walk(False)
    assert walk.advance(0.01).mode == "stopping"
    walk.reset()
    assert walk.advance(0.01).mode == "standing"


@pytest.mark.parametrize("name", shipped_bundles())
def test_the_leans_at_which_the_hint_expects_a_fall_bring_one(name):
    walk = LiveWalk(load_bundle(name), "rigid")
    walk.set_safety(False)
    for lean in (-FELLING_LEAN, FELLING_LEAN):
        walk.reset()
        walk.set_reference(lean)
        assert walk.advance(10.0).fall


def test_on_the_realistic_robot_the_controller_is_given_only_readings(bundle, monkeypatch):
    pytest.importorskip("mujoco")
    walk = LiveWalk(bundle, "rigid", Scenario(realistic=True, hardware="true"))
    plant, step, seen = walk._plant, Controller.step, []

    def watched(self, t, q, dq, lean, contacts):
        assert (q != plant.q).any() and contacts == plant.switches()
        seen.append(contacts == plant.contacts)
        return step(self, t, q, dq, lean, contacts=contacts)

    monkeypatch.setattr(Controller, "step", watched)
    assert not walk.advance(1.0).fall and len(seen) == 1000 and not all(seen)
    assert walk._controller.hardware.delay == pytest.approx(0.005)


def test_the_view_ends_when_the_walk_is_killed(demo):
    process, _ = demo
    process.kill()
    assert process.communicate(timeout=PATIENCE) == ("", "")


def test_a_frozen_view_cannot_hold_up_the_walk_and_a_dead_one_is_reported(bundle):
    walk = LiveWalk(bundle, "rigid")
    with closing(ViewProcess(bundle, LOOPBACK, 0)) as view:
        os.kill(view.process.pid, signal.SIGSTOP)
        try:
            sample = walk.advance(0.01)
            for _ in range(20_000):  # Far more than any socket holds.
                view.show(sample)
            assert list(view.orders()) == []
        finally:
            view.process.kill()
        view.process.wait()
        view.show(sample)
        with pytest.raises(RabbitError, match="has ended"):
            list(view.orders())


def test_the_views_own_error_reaches_the_caller(bundle):
    with pytest.raises(InputError, match="port is -1"):
        ViewProcess(bundle, LOOPBACK, -1)

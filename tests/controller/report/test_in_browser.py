from xml.etree import ElementTree

import numpy as np
import pytest

from rabbit_safe.report import write_report
from rabbit_safe.report.experiment import present


def test_the_report_animates_with_no_network(browser, bundle, walks, tmp_path):
    path = write_report(tmp_path / "report.html", {"Lean <b>back</b>": walks}, bundle)
    page = browser.new_page(viewport={"width": 380, "height": 700}, reduced_motion="reduce")
    page.set_default_timeout(120_000)
    requests, complaints = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: complaints.append(error))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(path.as_uri())
    assert page.locator("h2").first.inner_text() == "Lean <b>back</b>"
    assert page.evaluate("document.documentElement.scrollWidth") == 380
    naive, safe = page.locator(".stage").all()
    standing = naive.locator(".body").bounding_box()["height"]

    page.get_by_label("Time", exact=True).fill("0.5")
    head = safe.locator(".torso").get_attribute("points").split()[1].split(",")
    pitch = np.interp(1.5, walks["safe"].time, walks["safe"].q[:, 0])
    assert np.arctan2(*map(float, head)) == pytest.approx(pitch, abs=0.01)

    tick = page.locator(".plot text").get_by_text("0.5", exact=True).first
    tick.click()
    assert float(page.locator("output").inner_text().split()[0]) == pytest.approx(0.5, abs=0.03)
    assert "fell" not in naive.inner_text()

    page.get_by_label("Speed").select_option("4")
    page.get_by_role("button", name="Play").click()
    page.get_by_text("3.00 s", exact=True).wait_for()
    assert walks["naive"].fall.cause in naive.inner_text() and "no fall" in safe.inner_text()
    assert naive.locator(".body").bounding_box()["height"] < 0.4 * standing
    assert requests == [path.as_uri()] and complaints == []


def test_the_demos_first_screen_shows_a_moving_robot(browser, bundle, walks, tmp_path):
    runs = dict.fromkeys(("Lean back", "Lean forward"), walks)
    present(runs, bundle, tmp_path / "demo.html", notes=["A note, as the ROS demo adds."])
    page = browser.new_page(viewport={"width": 1366, "height": 650})
    page.set_default_timeout(120_000)
    page.goto((tmp_path / "demo.html").as_uri())
    box = page.locator(".player").first.bounding_box()
    assert box["y"] + box["height"] < 650
    page.locator("output").first.filter(has_not_text="0.00 s").wait_for()


def test_no_screen_hides_a_column_and_a_chart_can_be_saved(browser, bundle, walks, tmp_path):
    path = write_report(tmp_path / "report.html", {"Lean <back>": walks}, bundle)
    page = browser.new_page(reduced_motion="reduce")
    page.set_default_timeout(120_000)
    page.goto(path.as_uri())
    page.get_by_text("Tolerances used").click()
    label = "cell => getComputedStyle(cell, '::before').content"
    for width in (320, 390, 600, 820, 1000, 1366):
        page.set_viewport_size({"width": width, "height": 700})
        hidden = "tables => tables.map(table => table.scrollWidth - table.clientWidth)"
        assert page.locator(".table").evaluate_all(hidden) == [0, 0], width
        named = page.locator("td").nth(2).evaluate(label) == '"Steps"'
        assert named != page.get_by_role("columnheader", name="Steps").is_visible()
    with page.expect_download() as saving:
        page.get_by_role("button", name="Save as SVG").first.click()
    assert saving.value.suggested_filename == "lean-back-pitch-tracking.svg"
    picture = ElementTree.parse(saving.value.path())
    words = {text.text for text in picture.iterfind(".//{http://www.w3.org/2000/svg}text")}
    assert {"Pitch tracking", "naive", "safe", "time (s)"} <= words

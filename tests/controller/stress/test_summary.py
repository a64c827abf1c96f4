from rabbit_safe.report.stress_page import write_stress_report
from rabbit_safe.simulator import Scenario
from rabbit_safe.stress import Group, Outcome, Tally
from rabbit_safe.stress.summary import as_data, as_text


def tally(campaign, case, value=None, naive=False):
    outcome = Outcome(Scenario(naive=naive), None, 1, 1000, 12, 0.1, 0.1, 20.0)
    return Tally(Group(campaign, case, (outcome.scenario,), value), (outcome,))


def test_the_recovering_share_is_not_passed_off_as_the_time_outside_the_proof(bundle, tmp_path):
    tallies = [tally("disturbed", "from the gait")]
    page = write_stress_report(tmp_path / "stress.html", tallies, bundle, "").read_text("utf-8")
    for text in (as_text(tallies), page):
        assert "1.20%" in text and "not thereby proved" in text and "guarantee" not in text
    assert as_data(tallies)["groups"][0]["recovering_share"] == 0.012


def test_the_tables_say_zero_lean_and_the_data_keeps_its_released_name():
    tallies = [tally("slope", "upright", 0.0, naive) for naive in (True, False)]
    assert "zero lean" in as_text(tallies) and "upright" not in as_text(tallies)
    assert as_data(tallies)["envelopes"][0]["case"] == "upright"

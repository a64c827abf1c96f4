import pytest

from rabbit_safe.simulator import Schedule


@pytest.mark.parametrize(
    ("schedule", "wishes"),
    [
        (Schedule(), "WWWWW"),
        (Schedule(standing=True), "....."),
        (Schedule(stop_at=[2]), "WW..."),
        (Schedule(walk_at=[4, 1], stop_at=[3]), ".WW.W"),
        (Schedule(walk_at=[3], stop_at=[0, 1]), "...WW"),
        (Schedule(walk_at=[0]), "WWWWW"),
    ],
)
def test_each_request_holds_until_the_next(schedule, wishes):
    assert "".join(".W"[schedule(t)] for t in range(5)) == wishes


def test_a_robot_whose_first_request_is_to_walk_begins_standing():
    assert Schedule(walk_at=[0], stop_at=[1]).standing
    assert not Schedule(walk_at=[1], stop_at=[0]).standing

from types import SimpleNamespace as Message

import numpy as np
import pytest

from rabbit_safe import Controller, InputError
from rabbit_safe.driver import Sample
from rabbit_safe.driver.telemetry import COLUMNS, to_columns, to_row
from rabbit_safe.recording.telemetry_log import to_log


def message(rows, columns=COLUMNS):
    return Message(data=np.ravel(rows), layout=Message(dim=[Message(label=",".join(columns))]))


def test_a_row_comes_back_by_name_even_among_columns_of_a_later_release(bundle):
    q, dq = bundle.start_state()
    command = Controller(bundle).step(2.0, q, dq, 0.3)
    row = to_row(Sample(2.0, list(q), list(dq)), 0.3, command, [1, 2, 3, 4], "disabled", True)
    log = to_log([message([row]), message([[7.0, *row[::-1]]], ["new", *COLUMNS[::-1]])])
    assert log.q == pytest.approx(np.array([q, q]))
    assert log.dq[1] == pytest.approx(dq)
    assert log.torque[1].tolist() == [1, 2, 3, 4]
    assert (log.mode[1], log.stance[1], log.reference[1]) == ("disabled", "left", 0.3)
    assert (log.margin[1], log.upper[1]) == (command.margin, command.upper)


def test_a_row_of_the_first_release_has_no_governor_and_no_monitor(bundle):
    q, dq = bundle.start_state()
    command = Controller(bundle).step(2.0, q, dq, 0.3)
    row = to_row(Sample(2.0, list(q), list(dq)), 0.3, command, [0] * 4, "stopping", True, 0.2)
    assert COLUMNS[31:33] == ("governed_reference", "guaranteed")
    columns = to_columns([message([row]), message([row[:31]], COLUMNS[:31])])
    assert columns["governed_reference"].tolist() == [0.2, 0.3]
    np.testing.assert_array_equal(columns["guaranteed"], [0.0, np.nan])


def test_innovations_come_back_and_are_unknown_in_a_row_of_an_earlier_release(bundle):
    q, dq = bundle.start_state()
    command, sample = Controller(bundle).step(2.0, q, dq, 0.3), Sample(2.0, list(q), list(dq))
    row, limp = (
        to_row(sample, 0.3, command, [0] * 4, mode, True, None, range(10))
        for mode in ("following", "disabled")
    )
    log = to_log([message([row, limp]), message([row[:33]], COLUMNS[:33])])
    assert log.innovations[0].tolist() == list(range(10))
    assert np.isnan(log.innovations[1:]).all()
    assert log.measured_dq[2] == pytest.approx(dq)


def test_the_use_of_e_comes_back_and_names_why_a_claim_was_lost(bundle):
    q, dq = bundle.start_state()
    command, rows = Controller(bundle).step(0.0, q, dq, 0.3), []
    for tick, (claimed, momentum) in enumerate([(1, 0.9), (0, 1.1), (1, 0.2), (0, 0.2)]):
        used, sample = [0.1] * 4 + [momentum] + [0.1] * 3, Sample(tick, list(q), list(dq))
        rows.append(to_row(sample, 0.3, command, [0] * 4, "following", True, deviation=used))
        rows[-1][COLUMNS.index("guaranteed")] = claimed
    log = to_log([message(rows)])
    assert log.deviation[:, 4].tolist() == [0.9, 1.1, 0.2, 0.2]
    (first, far), (second, other) = log.lost_claims
    assert (first, second) == (1, 3) and "momentum" in far and "/diagnostics" in other


@pytest.mark.parametrize("messages", [[], [message([1.0])], [message([1.0], ["time"])]])
def test_damaged_telemetry_is_refused(messages):
    with pytest.raises(InputError, match="telemetry"):
        to_log(messages)

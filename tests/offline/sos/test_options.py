import sys
from contextlib import nullcontext
from types import SimpleNamespace

import pytest

from rabbit_offline.config import load_config
from rabbit_offline.sos import SosOptions, alternate, check_solver
from rabbit_safe.support.errors import InputError

MOSEK = SosOptions(solver="mosek")


class LicenceError(Exception):
    pass


def install_mosek(monkeypatch, licensed):
    def checkoutlicense(feature):
        if not licensed:
            raise LicenceError("License cannot be located")

    module = SimpleNamespace(
        Env=lambda: nullcontext(SimpleNamespace(checkoutlicense=checkoutlicense)),
        Error=LicenceError,
        feature=SimpleNamespace(pton=1),
    )
    monkeypatch.setitem(sys.modules, "mosek", module)


def test_the_papers_config_differs_from_the_shipped_one_only_in_its_method():
    paper, ours = load_config("rabbit-paper"), load_config("rabbit")
    assert (paper.robot, paper.limits, paper.gait) == (ours.robot, ours.limits, ours.gait)
    assert (paper.search.intervals, paper.search.margin_degree) == (8, 4)


def test_missing_mosek_is_refused_before_any_work(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "mosek", None)
    with pytest.raises(InputError, match=r"not installed.*solver: clarabel"):
        next(alternate(None, MOSEK, tmp_path))


def test_only_an_unlicensed_mosek_is_refused(monkeypatch):
    install_mosek(monkeypatch, licensed=True)
    check_solver(MOSEK)
    install_mosek(monkeypatch, licensed=False)
    with pytest.raises(InputError, match=r"no valid licence.*solver: clarabel"):
        check_solver(MOSEK)


@pytest.mark.parametrize(("key", "value"), [("samples", 29), ("solver", "scs")])
def test_a_wrong_option_is_refused_by_name(key, value):
    with pytest.raises(InputError, match=f"{key} is"):
        SosOptions(**{key: value})

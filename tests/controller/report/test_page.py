import numpy as np
import pytest

from rabbit_safe import InputError
from rabbit_safe.report import check_report_path, code, paragraph, section, table, write_page


def test_text_is_escaped_wherever_it_appears(tmp_path):
    text = "<i>a & b</i>"
    content = [text, section(text, paragraph(text), code(text), table([text], [[text]]))]
    page = write_page(tmp_path / "page.html", text, content).read_text("utf-8")
    assert "<i>" not in page
    assert page.count("&lt;i&gt;a &amp; b&lt;/i&gt;") == 8


def test_a_name_that_is_not_unicode_does_not_stop_the_page(tmp_path):
    page = write_page(tmp_path / "page.html", "caf\udce9", []).read_text("utf-8")
    assert "<h1>caf\N{REPLACEMENT CHARACTER}</h1>" in page


def test_a_table_rounds_floats_and_dashes_what_is_missing():
    cells = table(["a"], [[np.float64(1 / 3)], [123456], [None], [float("nan")]])
    assert "<td>0.3333</td>" in cells and "<td>123456</td>" in cells
    assert cells.count("<td>\N{EN DASH}</td>") == 2


def test_missing_folders_are_made(tmp_path):
    assert write_page(tmp_path / "a" / "b" / "page.html", "title", []).is_file()


def test_a_path_that_cannot_hold_a_page_is_refused_beforehand(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="name a file"):
        check_report_path(tmp_path)
    with pytest.raises(InputError, match="not a folder"):
        check_report_path(tmp_path / "file" / "page.html")


def test_an_interruption_leaves_the_old_page_whole(tmp_path):
    path = write_page(tmp_path / "page.html", "old", [])
    before = path.read_bytes()

    def content():
        yield paragraph("new")
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_page(path, "new", content())
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]

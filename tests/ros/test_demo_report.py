from rabbit_safe_ros.cli import main


def test_a_report_named_as_a_pdf_is_refused(tmp_path, capsys):
    assert main(["demo", "--out", str(tmp_path / "report.pdf")]) == 2
    assert "cannot write .pdf" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())

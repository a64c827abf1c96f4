import re
from pathlib import Path

DOCS = Path(__file__).parents[3] / "docs"


def test_every_dask_command_in_the_manual_binds_both_of_its_servers_to_loopback():
    text = "".join(page.read_text() for page in DOCS.glob("*.md"))
    commands = re.findall(r"^dask (?:scheduler|worker) .*", text, re.MULTILINE)
    assert commands
    for command in commands:
        assert "--host 127.0.0.1" in command
        assert "--dashboard-address 127.0.0.1:" in command

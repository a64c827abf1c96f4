"""Outputs that are built aside: what a killed writer leaves, and mount points."""

import pytest

from rabbit_offline.cli import main
from rabbit_safe import InputError
from rabbit_safe.support import staging
from rabbit_safe.support.output import check_output, open_output


@pytest.fixture
def mount(tmp_path, monkeypatch):
    """Return a function that lists a path in the system's table, as a Docker volume is listed."""

    def mount(path):
        escaped = str(path).replace(" ", r"\040")
        (tmp_path / "mountinfo").write_text(f"36 35 98:0 /data {escaped} rw - ext4 /dev/sda rw\n")
        monkeypatch.setattr(staging, "_MOUNTS", tmp_path / "mountinfo")

    return mount


@pytest.mark.parametrize("mounted", ["my volume", "my volume/data"])
def test_synthesize_refuses_a_mount_point_before_any_work(tmp_path, mount, capsys, mounted):
    (tmp_path / mounted).mkdir(parents=True)
    mount(tmp_path / mounted)
    assert main(["synthesize", "rabbit-quick", f"--out={tmp_path}/my volume", "--force"]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert f"{mounted} is a mount point" in message and "my volume/bundle" in message
    assert not (tmp_path / "my volume.work").exists()


def test_a_mounted_file_is_refused_and_one_in_a_mounted_folder_is_not(tmp_path, mount):
    mount(tmp_path)
    assert check_output(tmp_path / "walk.csv")
    mount(tmp_path / "walk.csv")
    with pytest.raises(InputError, match="mount point"):
        check_output(tmp_path / "walk.csv")


def test_a_file_that_was_left_is_removed_and_one_in_use_is_not(tmp_path):
    (tmp_path / ".walk[1].csv.saving-0123abcd").touch()
    with open_output(tmp_path / "walk[1].csv") as outer:
        with open_output(tmp_path / "walk[1].csv") as inner:
            inner.write("first")
        outer.write("last")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["last"]

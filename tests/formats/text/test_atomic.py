import os
import stat

import pytest

from dtreg.formats.text.atomic import check_writable, write_atomically
from dtreg.runtime.errors import InputError


@pytest.mark.parametrize("failure", [KeyboardInterrupt, MemoryError, OSError(28, "Disk full")])
def test_a_failure_leaves_the_earlier_file_and_nothing_else(failure, tmp_path):
    def pieces():
        yield "new" * 10_000
        raise failure

    (tmp_path / "out").write_text("old")
    with pytest.raises((KeyboardInterrupt, MemoryError, InputError)):
        write_atomically(tmp_path / "out", pieces())
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out": "old"}


def test_a_link_and_permissions_survive(tmp_path):
    (tmp_path / "real").write_text("old")
    (tmp_path / "real").chmod(0o640)
    (tmp_path / "link").symlink_to("real")
    write_atomically(tmp_path / "link", ["new"])
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "real").read_text() == "new"
    assert stat.S_IMODE((tmp_path / "real").stat().st_mode) == 0o640


def test_a_pipe_is_written_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write_atomically(tmp_path / "pipe", ["through"])
    assert os.read(reader, 100) == b"through"
    os.close(reader)


def test_the_check_names_the_cause_and_leaves_nothing(tmp_path):
    check_writable(tmp_path / "fine.json")
    with pytest.raises(InputError, match="directory does not exist"):
        check_writable(tmp_path / "missing" / "out.json")
    with pytest.raises(InputError, match="names a directory"):
        check_writable(tmp_path)
    assert not list(tmp_path.iterdir())

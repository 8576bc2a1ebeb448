import sys

import pytest

import dtr
from dtr.files import write_atomically

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it has other modes and links")


def test_a_private_file_stays_private_and_a_link_stays_a_link(tmp_path):
    file, link = tmp_path / "advice.csv", tmp_path / "latest.csv"
    file.touch(0o600)
    link.symlink_to(file)
    write_atomically(link, b"new")
    assert link.is_symlink() and file.read_bytes() == b"new"
    assert file.stat().st_mode & 0o777 == 0o600
    assert sorted(tmp_path.iterdir()) == [file, link]


def test_a_path_that_cannot_be_written_is_named(tmp_path):
    with pytest.raises(dtr.DataError, match=r"Cannot write .*nowhere.*folder that exists"):
        write_atomically(tmp_path / "nowhere" / "rules.sql", b"")

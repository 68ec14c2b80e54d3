import errno
import os
import signal
import stat
import subprocess
import sys

import pytest
from references import ROOT

from diagc._support.atomic import atomic_path, check_writable
from diagc.errors import InputError


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "result.csv"
    path.write_text("old")
    return path


def write(path, text="new"):
    with atomic_path(path) as temporary:
        temporary.write_text(text)


def test_the_old_file_stays_until_the_new_one_is_complete(old):
    old.chmod(0o640)
    with atomic_path(old) as temporary:
        temporary.write_text("new")
        assert old.read_text() == "old"
    assert (old.read_text(), stat.S_IMODE(old.stat().st_mode)) == ("new", 0o640)
    assert list(old.parent.iterdir()) == [old]


def test_a_new_file_gets_the_usual_permissions(old):
    write(old.with_name("new.csv"))
    assert old.with_name("new.csv").stat().st_mode == old.stat().st_mode


@pytest.mark.parametrize("failure", [RuntimeError, KeyboardInterrupt])
def test_a_failure_leaves_no_trace(old, failure):
    with pytest.raises(failure), atomic_path(old) as temporary:
        temporary.write_text("half")
        raise failure
    assert (old.read_text(), list(old.parent.iterdir())) == ("old", [old])


def test_a_disk_found_full_on_flushing_is_reported_under_the_users_name(old, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space") as caught:
        write(old)
    assert caught.value.filename == str(old)
    assert (old.read_text(), list(old.parent.iterdir())) == ("old", [old])


@pytest.mark.parametrize("code", [errno.EINVAL, 524])
def test_a_file_system_that_cannot_flush_still_gets_the_file(old, monkeypatch, code):
    def lacking(descriptor):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, "fsync", lacking)
    write(old)
    assert old.read_text() == "new"


def test_a_killed_writer_harms_neither_the_file_nor_the_next_writer(old):
    script = (
        "import os, sys; from diagc._support.atomic import atomic_path\n"
        "with atomic_path(sys.argv[1]) as path: path.write_text('half'); os.kill(os.getpid(), 9)"
    )
    writer = subprocess.run([sys.executable, "-c", script, old], cwd=ROOT)
    assert (writer.returncode, old.read_text()) == (-signal.SIGKILL, "old")
    write(old)
    assert old.read_text() == "new"


def test_a_link_is_followed_and_kept(old):
    link = old.with_name("link.csv")
    link.symlink_to(old.name)
    write(link)
    assert link.is_symlink() and old.read_text() == "new"


def test_a_pipe_is_written_into(tmp_path):
    source, sink = os.pipe()
    link = tmp_path / "pipe.csv"
    link.symlink_to(f"/dev/fd/{sink}")
    check_writable(link)
    write(link)
    os.close(sink)
    with os.fdopen(source) as stream:
        assert stream.read() == "new"


@pytest.mark.parametrize("name", ["x" * 251 + ".csv", "\N{GRINNING FACE}" * 60 + ".csv"], ids=len)
def test_the_longest_names_can_be_written(tmp_path, name):
    check_writable(tmp_path / name)
    write(tmp_path / name)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_checking_changes_nothing(old):
    check_writable(old)
    check_writable(old.with_name("other.csv"))
    assert (old.read_text(), list(old.parent.iterdir())) == ("old", [old])


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("missing/a.csv", "does not exist"),
        ("result.csv/a.csv", "Not a directory"),
        (".", "Is a directory"),
        ("x" * 300, "too long"),
    ],
    ids=lambda value: value[:20],
)
def test_unwritable_paths_name_the_cause(old, name, cause):
    with pytest.raises(InputError, match=f"cannot write .*{cause}"):
        check_writable(old.parent / name)


def test_a_read_only_file_is_not_replaced(old, monkeypatch):
    old.chmod(0o444)
    if os.geteuid() == 0:  # root may write to anything
        monkeypatch.setattr(os, "access", lambda path, mode: False)
    with pytest.raises(InputError, match="Permission denied"):
        check_writable(old)
    with pytest.raises(PermissionError):
        write(old)
    assert old.read_text() == "old"

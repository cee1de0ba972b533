import errno
import os
import stat
from contextlib import suppress
from itertools import count

import pytest

from stonesoup_glmb_spawn.storage.atomic import atomic_folder, atomic_path

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")


@pytest.fixture
def earlier(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("earlier")
    return path


def test_file_changes_only_when_the_block_ends(earlier):
    with atomic_path(earlier) as temporary:
        temporary.write_text("later")
        assert temporary.suffix == ".csv"
        assert earlier.read_text() == "earlier"
    assert earlier.read_text() == "later"
    assert list(earlier.parent.iterdir()) == [earlier]


def test_interruption_leaves_the_earlier_file_and_nothing_else(earlier):
    with pytest.raises(KeyboardInterrupt), atomic_path(earlier) as temporary:
        temporary.write_text("lat")
        raise KeyboardInterrupt
    assert earlier.read_text() == "earlier"
    assert list(earlier.parent.iterdir()) == [earlier]


def test_full_disk_is_reported_under_the_name_given(earlier, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space.*out\.csv"), atomic_path(earlier) as temporary:
        temporary.write_text("later")
    assert earlier.read_text() == "earlier"
    assert list(earlier.parent.iterdir()) == [earlier]


def test_missing_folder_is_reported_under_the_name_given(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"out\.csv"), atomic_path(tmp_path / "a/out.csv"):
        pass


def test_folder_is_not_replaced(tmp_path):
    with pytest.raises(IsADirectoryError), atomic_path(tmp_path):
        pass


@posix
def test_pipe_is_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(OSError, match="device or pipe"), atomic_path(tmp_path / "pipe"):
        pass


@posix
def test_permissions_are_ordinary_or_kept(earlier):
    new = earlier.with_name("new.csv")
    ordinary = earlier.stat().st_mode
    earlier.chmod(0o640)
    for path in (new, earlier):
        with atomic_path(path) as temporary:
            temporary.write_text("later")
    assert new.stat().st_mode == ordinary
    assert stat.S_IMODE(earlier.stat().st_mode) == 0o640


@posix
def test_link_is_written_through(earlier):
    link = earlier.with_name("link.csv")
    link.symlink_to(earlier)
    with atomic_path(link) as temporary:
        temporary.write_text("later")
    assert link.is_symlink()
    assert earlier.read_text() == "later"


@pytest.mark.parametrize("failing", [None, 1, 2])
def test_folder_is_replaced_whole_or_not_at_all(tmp_path, monkeypatch, failing):
    folder, renames, replace = tmp_path / "graph", count(1), os.replace
    folder.mkdir()
    (folder / "earlier").touch()

    def interruptible(*paths):
        if next(renames) == failing:
            raise KeyboardInterrupt
        replace(*paths)

    monkeypatch.setattr(os, "replace", interruptible)
    with suppress(KeyboardInterrupt), atomic_folder(folder) as temporary:
        temporary.mkdir()
        (temporary / "later").touch()
    assert os.listdir(tmp_path) == ["graph"]
    assert os.listdir(folder) == ["earlier" if failing else "later"]

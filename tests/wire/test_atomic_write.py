"""Replacing a file in one step."""

import contextlib
import itertools
import os
import stat
from pathlib import Path

import pytest

from beamhaul.support.atomic_write import PARTIAL_GLOB, write_atomically


def test_a_file_of_the_longest_name_is_replaced_with_the_given_mode(tmp_path):
    file = tmp_path / ("n" * 255)
    file.write_bytes(b"old")
    write_atomically(file, b"new", mode=0o600)
    assert (file.read_bytes(), stat.S_IMODE(file.stat().st_mode)) == (b"new", 0o600)
    assert list(tmp_path.iterdir()) == [file]


@pytest.mark.parametrize("failure", [OSError, KeyboardInterrupt])
def test_a_failed_write_leaves_only_the_old_file(tmp_path, monkeypatch, failure):
    def fail(partial, _):
        assert list(tmp_path.glob(PARTIAL_GLOB)) == [partial]
        raise failure

    file = tmp_path / "file"
    file.write_bytes(b"old")
    monkeypatch.setattr(Path, "replace", fail)
    with pytest.raises(failure):
        write_atomically(file, b"new")
    assert (file.read_bytes(), list(tmp_path.iterdir())) == (b"old", [file])


def test_a_durable_write_syncs_the_data_before_the_rename_and_the_folder_after(
    tmp_path, monkeypatch
):
    def note(descriptor):
        status = os.fstat(descriptor)
        synced.append(("folder" if stat.S_ISDIR(status.st_mode) else status.st_size, file.exists()))

    file, synced = tmp_path / "file", []
    monkeypatch.setattr(os, "fsync", note)
    write_atomically(file, b"new", durable=True)
    assert synced == [(3, False), ("folder", True)]


@pytest.mark.parametrize(("refusals", "content"), [(2, b"new"), (99, b"old")])
def test_a_file_that_another_program_holds_on_windows_is_tried_again_for_a_moment(
    tmp_path, monkeypatch, refusals, content
):
    def replace(partial, path):
        if next(attempts) < refusals:
            error = PermissionError()
            error.winerror = 32
            raise error
        os.replace(partial, path)

    file, attempts = tmp_path / "file", itertools.count()
    file.write_bytes(b"old")
    monkeypatch.setattr(Path, "replace", replace)
    monkeypatch.setattr("time.sleep", lambda _: None)
    with pytest.raises(PermissionError) if content == b"old" else contextlib.nullcontext():
        write_atomically(file, b"new")
    assert (file.read_bytes(), list(tmp_path.iterdir())) == (content, [file])

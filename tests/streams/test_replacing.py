"""Saves that are killed, or that meet each other."""

import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import aci_forecast as af
from aci_forecast._streams._replacing import replacing

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Drafts are not locked there.")

KILLED = """
import os, signal, sys
import aci_forecast as af
os.fsync = lambda _: os.kill(os.getpid(), signal.SIGKILL)
af.Calibrator(horizon=200).save(sys.argv[1])
"""


def test_the_next_save_clears_what_killed_ones_left(tmp_path):
    path = tmp_path / "stream.aci"
    for _ in range(2):
        assert subprocess.run([sys.executable, "-c", KILLED, path]).returncode == -signal.SIGKILL
        (draft,) = tmp_path.iterdir()
        assert draft != path
    af.Calibrator(horizon=2).save(path)
    assert list(tmp_path.iterdir()) == [path]
    assert af.Calibrator.load(path).horizon == 2


def test_a_writer_leaves_the_draft_of_a_running_one_alone(tmp_path):
    path = tmp_path / "file"
    with replacing(path) as slow:
        slow.write(b"first begun, ")
        slow.flush()
        with replacing(path) as quick:
            quick.write(b"second")
        assert path.read_bytes() == b"second"
        slow.write(b"last ended")
    assert path.read_bytes() == b"first begun, last ended"
    assert list(tmp_path.iterdir()) == [path]


def test_racing_writers_only_ever_show_whole_files(tmp_path):
    path = tmp_path / "file"

    def write(number):
        with replacing(path) as file:
            file.write(bytes([number]) * 50_000)
        return path.read_bytes()

    with ThreadPoolExecutor(4) as pool:
        assert all(seen == seen[:1] * 50_000 for seen in pool.map(write, range(100)))
    assert list(tmp_path.iterdir()) == [path]


def test_a_link_in_the_place_of_the_draft_is_not_followed(tmp_path):
    (other := tmp_path / "other").write_text("kept")
    (tmp_path / ".file.draft.tmp").symlink_to(other)
    with replacing(tmp_path / "file") as file:
        file.write(b"new")
    assert (other.read_text(), (tmp_path / "file").read_text()) == ("kept", "new")

import copy
import json
import pickle
import signal
import subprocess
import sys
import zipfile
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import aci_forecast as af
from support import NAMES, noise


def warmed(**options):
    calibrator = af.Calibrator(horizon=3, **options)
    calibrator.catch_up(noise(60), noise(60, 3, seed=1))
    return calibrator


def onward(calibrator):
    return calibrator.catch_up(noise(30, seed=2), noise(30, 3, seed=3)).upper


def edit_header(path, **changes):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members["header.json"] = json.dumps(json.loads(members["header.json"]) | changes)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def test_a_second_prediction_replaces_the_first():
    twice, once = warmed(), warmed()
    twice.predict([100, 100, 100])
    for calibrator in (twice, once):
        calibrator.predict([0, np.nan, 0])
        calibrator.update(1)
    assert_array_equal(onward(twice), onward(once))


def test_time_moves_on_without_a_forecast():
    silent, explicit = warmed(), warmed()
    explicit.predict(np.full(3, np.nan))
    for calibrator in (silent, explicit):
        calibrator.update(1)
    assert_array_equal(onward(silent), onward(explicit))


def test_groups_appear_as_the_stream_goes_and_survive_saving(tmp_path):
    y, labels = noise(150), np.array(["a"] * 50 + ["b", "a"] * 51)
    by_step = np.lib.stride_tricks.sliding_window_view(labels, 3)
    expected = af.conformalize(y, np.zeros((150, 3)), groups=by_step).upper
    calibrator = af.Calibrator(horizon=3)
    for t in range(150):
        assert_array_equal(calibrator.predict(np.zeros(3), groups=by_step[t])[1], expected[t])
        if t % 40 == 0:
            calibrator.save(tmp_path / "state")
            calibrator = af.Calibrator.load(tmp_path / "state")
        calibrator.update(y[t])


@pytest.mark.parametrize(("day", "next_day"), [(7, 8), ("2024-03-01", pd.Timestamp("2024-03-02"))])
def test_a_day_counts_once(tmp_path, day, next_day):
    calibrator = warmed()
    calibrator.update(1, at=day)
    calibrator.save(tmp_path / "state")
    calibrator = af.Calibrator.load(tmp_path / "state")
    calibrator.update(1, at=day)
    assert calibrator.n_observations == 61
    calibrator.update(1, at=next_day)
    assert (calibrator.n_observations, calibrator.last_seen) == (62, next_day)


def test_an_ambiguous_day_is_refused():
    with pytest.raises(ValueError, match="at must be"):
        af.Calibrator().update(1, at="01/02/2024")


@pytest.mark.parametrize("options", [{"horizon": 1001}, {"horizon": 0}, {"n_series": 0}])
def test_sizes_past_the_limits_are_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        af.Calibrator(**options)


@dataclass(frozen=True)
class Fussy(af.Method):
    def init(self, coverage, past):
        return [0.0]

    def threshold(self, state, coverage, past):
        return state[0]

    def update(self, state, coverage, past, score, issued):
        if 49 < score < 51:
            raise RuntimeError("too large")
        return state + score


def test_a_method_that_raises_leaves_the_stream_as_it_was():
    hurt, spared = warmed(method=Fussy()), warmed(method=Fussy())
    for calibrator in (hurt, spared):
        calibrator.predict([0, 50, 0])
        calibrator.update(0)
        calibrator.predict([0, 0, 0])
    with pytest.raises(RuntimeError):
        hurt.update(0)
    for calibrator in (hurt, spared):
        calibrator.update(20)
    assert_array_equal(onward(hurt), onward(spared))


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda c: pickle.loads(pickle.dumps(c))])
def test_copies_continue_alike(duplicate):
    calibrator = warmed()
    assert_array_equal(onward(duplicate(calibrator)), onward(calibrator))


@pytest.mark.parametrize("method", NAMES)
def test_state_of_another_revision_is_rebuilt_from_the_history(tmp_path, method):
    calibrator = warmed(method=method)
    calibrator.predict([1, 2, 3])
    calibrator.save(tmp_path / "state")
    edit_header(tmp_path / "state", revision=0)
    rebuilt = af.Calibrator.load(tmp_path / "state")
    for stream in (calibrator, rebuilt):
        stream.update(0.5)
    assert_array_equal(onward(rebuilt), onward(calibrator))


def test_a_rebuild_uses_the_last_window(tmp_path):
    calibrator = warmed(method=af.Split(window=25))
    calibrator.save(tmp_path / "state")
    edit_header(tmp_path / "state", revision=0)
    assert_array_equal(onward(af.Calibrator.load(tmp_path / "state")), onward(calibrator))


def test_the_file_holds_no_pickle(tmp_path):
    warmed().save(tmp_path / "state")
    with np.load(tmp_path / "state", allow_pickle=False) as members:
        assert all(not members[name].dtype.hasobject for name in members if name != "header.json")
    assert [path.name for path in tmp_path.iterdir()] == ["state"]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content[:-10],
        lambda content: content[:5000] + bytes([content[5000] ^ 1]) + content[5001:],
        lambda content: pickle.dumps({"a": 1}),
    ],
)
def test_a_damaged_or_foreign_file_is_refused(tmp_path, spoil):
    warmed().save(path := tmp_path / "state")
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(ValueError, match=r"not a file saved by Calibrator\.save"):
        af.Calibrator.load(path)


@pytest.mark.parametrize(
    ("changes", "message"), [({"version": 3}, "newer release"), ({"horizon": 5}, "damaged")]
)
def test_a_newer_or_inconsistent_file_is_refused(tmp_path, changes, message):
    warmed().save(path := tmp_path / "state")
    edit_header(path, **changes)
    with pytest.raises(ValueError, match=message):
        af.Calibrator.load(path)


def test_an_unknown_method_has_to_be_supplied(tmp_path):
    warmed(method=Fussy()).save(path := tmp_path / "state")
    with pytest.raises(ValueError, match="pass your own to load"):
        af.Calibrator.load(path)
    assert af.Calibrator.load(path, method=Fussy).method == Fussy()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX file size limits")
def test_a_kill_during_save_leaves_the_old_file_whole(tmp_path):
    warmed().save(path := tmp_path / "state")
    before = path.read_bytes()
    # The system kills the process once it has written 2,000 bytes of the new file.
    script = f"""
import resource, signal, aci_forecast as af
calibrator = af.Calibrator.load({str(path)!r})
calibrator.update(1.0)
signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
calibrator.save({str(path)!r})
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == -signal.SIGXFSZ
    assert len(list(tmp_path.iterdir())) == 2
    assert path.read_bytes() == before

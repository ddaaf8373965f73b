import json
import pickle
import signal
import subprocess
import sys
import tracemalloc
import warnings
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import aci_forecast as af
from aci_forecast._streams._storage import VERSION
from aci_forecast._streams._stream import _REPLAYED_AT_ONCE
from stream_support import Fussy, onward, warmed
from support import NAMES, assert_agree, noise


def edit_header(path, **changes):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members["header.json"] = json.dumps(json.loads(members["header.json"]) | changes)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


@pytest.mark.parametrize("method", NAMES)
def test_state_of_another_revision_is_rebuilt_from_the_history(tmp_path, method):
    calibrator = warmed(400, method=method)  # Long enough for its state to be saved.
    calibrator.predict([1, 2, 3])
    calibrator.save(tmp_path / "state")
    edit_header(tmp_path / "state", revision=0)
    rebuilt = af.Calibrator.load(tmp_path / "state")
    for stream in (calibrator, rebuilt):
        stream.update(0.5)
    assert_agree(onward(rebuilt), onward(calibrator), method)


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
        lambda content: content[:2000] + bytes([content[2000] ^ 1]) + content[2001:],
        lambda content: pickle.dumps({"a": 1}),
    ],
)
def test_a_damaged_or_foreign_file_is_refused(tmp_path, spoil):
    warmed().save(path := tmp_path / "state")
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(ValueError, match=r"not a file saved by Calibrator\.save"):
        af.Calibrator.load(path)


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"version": VERSION + 1}, "newer release"), ({"horizon": 5}, "damaged")],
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
    for given in (Fussy, Fussy(window=5)):
        assert af.Calibrator.load(path, method=given).method == Fussy()


def test_a_method_with_an_init_of_its_own_is_loaded_as_supplied(tmp_path):
    class Short(af.ACI):
        def __init__(self):
            super().__init__(window=30)

    calibrator = warmed(method=Short())
    calibrator.save(path := tmp_path / "state")
    assert_array_equal(onward(af.Calibrator.load(path, method=Short())), onward(calibrator))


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


@pytest.mark.parametrize("steps", [0, 60, 400])
@pytest.mark.parametrize("options", [{}, {"pool": True}, {"method": "faci", "warmup": 3}], ids=str)
@pytest.mark.filterwarnings("ignore::aci_forecast.CalibrationWarning")
def test_a_file_continues_with_or_without_its_state(tmp_path, steps, options):
    y, forecast = noise(4, 440), noise(4, 440, 2, seed=1)
    calibrator = af.Calibrator(horizon=2, n_series=4, **options)
    calibrator.catch_up(y[:, :steps], forecast[:, :steps])
    calibrator.predict(forecast[:, steps])
    calibrator.save(path := tmp_path / "state")
    assert ("state/learners.npy" in zipfile.ZipFile(path).namelist()) == (steps == 400)
    calibrator = af.Calibrator.load(path)
    calibrator.update(y[:, steps])
    found = calibrator.catch_up(y[:, steps + 1 :], forecast[:, steps + 1 :]).upper
    assert_agree(
        found, af.conformalize(y, forecast, **options).upper[:, steps + 1 :], options.get("method")
    )


def panel(series, steps, horizon, **options):
    calibrator = af.Calibrator(horizon=horizon, n_series=series, **options)
    calibrator.catch_up(noise(series, steps), noise(series, steps, horizon))
    return calibrator


@pytest.mark.parametrize("days", [30, 365])
def test_a_series_of_seven_steps_takes_under_25_kb_in_its_first_year(tmp_path, days):
    panel(20, days, 7).save(tmp_path / "state")
    assert (tmp_path / "state").stat().st_size < 20 * 25_000


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::aci_forecast.CalibrationWarning")
def test_a_stream_of_a_thousand_steps_saves_little_more_than_its_forecasts(tmp_path):
    panel(1, 1100, 1000).save(tmp_path / "state")
    assert (tmp_path / "state").stat().st_size < 1.01 * 8 * 1101 * 1001


@pytest.mark.parametrize("window", [2000, 10], ids=["learnt again", "read"])
def test_saving_and_loading_need_little_more_than_the_state(tmp_path, window):
    calibrator = panel(1000, 30, 7, method=af.Auto(window=window))
    state = len(pickle.dumps(calibrator))
    tracemalloc.start()
    try:
        calibrator.save(tmp_path / "state")
        saving = tracemalloc.get_traced_memory()[1]
        af.Calibrator.load(tmp_path / "state")
        loading = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert state + saving < 1.5 * state
    # A replay also takes the features of some forecasts at a time, however long the log is.
    assert loading < 1.6 * state + (window > 30) * 3500 * _REPLAYED_AT_ONCE


def test_saving_over_another_jobs_progress_warns_first(tmp_path):
    warmed().save(path := tmp_path / "state")
    mine, theirs, idle = (af.Calibrator.load(path) for _ in range(3))
    idle.save(path)  # The same content is no progress.
    theirs.update(1.0)
    theirs.save(path)
    theirs.update(2.0)
    theirs.save(path)
    with warnings.catch_warnings(action="error"), pytest.raises(af.CalibrationWarning):
        mine.save(path)
    assert af.Calibrator.load(path).n_observations == 62
    mine.save(tmp_path / "elsewhere")
    with pytest.warns(af.CalibrationWarning, match="Another job has saved"):
        mine.save(path)
    assert af.Calibrator.load(path).n_observations == 60

"""Jobs so large that they are cut into chunks, or show their progress."""

import io
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import aci_forecast as af
from aci_forecast._engine import _chunks, _threads
from support import assert_agree, noise

pytestmark = pytest.mark.filterwarnings("ignore:.* latest interval")

STEPS = 7
LENGTH = 200_000 // STEPS  # Each forecast is two events, which makes several chunks.
START = LENGTH // 3
Y = np.where(noise(LENGTH, seed=1) > 2, np.nan, 5 + noise(LENGTH))
FORECAST = np.where(noise(LENGTH, STEPS, seed=2) > 3, np.nan, 5 + noise(LENGTH, STEPS, seed=3) / 3)


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "aci"}, {"target": "path"}, {"target": "total", "quantiles": [0.2, 0.9]}],
    ids=str,
)
def test_a_long_series_starts_as_a_short_one_does(options):
    long = af.conformalize(Y, FORECAST, coverage=[0.5, 0.9], **options)
    short = af.conformalize(Y[:START], FORECAST[:START], coverage=[0.5, 0.9], **options)
    for name in ("lower", "upper", "centre", "theta", *options.keys() & {"quantiles"}):
        assert_agree(getattr(long, name)[:START], getattr(short, name), options.get("method"))


def test_a_long_table_equals_its_arrays():
    cutoff, step = np.indices(FORECAST.shape).reshape(2, -1)
    y = np.append(Y, np.full(STEPS, np.nan))[cutoff + step]
    table = pd.DataFrame({"cutoff": cutoff - 1, "ds": cutoff + step, "y": y})
    found = af.conformalize_frame(table.assign(model=FORECAST.ravel()))
    assert_agree(found["model-hi-90"], af.conformalize(Y, FORECAST).upper.ravel())


def test_a_large_pool_equals_its_stream():
    series = _chunks._EVENTS // 20  # A chunk holds five or six times.
    y, forecast = noise(series, 30), noise(series, 30, 2, seed=1)
    stream = af.Calibrator(pool=True, horizon=2, n_series=series)
    expected = af.conformalize(y, forecast, pool=True).upper
    for time in range(30):
        assert_agree(stream.predict(forecast[:, time])[1], expected[:, time])
        stream.update(y[:, time])


def test_a_longer_series_adds_little_more_memory_under_auto_than_under_aci():
    def peak(method, length):
        af.conformalize(Y[:50], FORECAST[:50], method=method)
        tracemalloc.start()
        try:
            af.conformalize(Y[:length], FORECAST[:length], method=method)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    auto, aci = (peak(method, LENGTH) - peak(method, START) for method in ("auto", "aci"))
    assert auto < 1.3 * aci
    assert peak("auto", START) < 35e6  # Most of it is the working memory of one chunk.


def shown(monkeypatch, series, length, is_terminal=True, **options):
    """Return what calibrating a table writes to the screen."""
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr("sys.stderr", stream)
    ids, time = np.indices((series, length)).reshape(2, -1)
    table = pd.DataFrame({"unique_id": ids, "ds": time, "y": noise(len(time)), "model": 0.0})
    af.conformalize_frame(table, **options)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("series", "length", "pool", "unit"),
    [(2000, 100, False, "block"), (2000, 100, True, "stretch"), (1, 200_000, False, "stretch")],
)
@pytest.mark.slow
def test_a_terminal_sees_a_long_table_make_progress(series, length, pool, unit, monkeypatch):
    monkeypatch.setattr(_threads, "_PATIENCE", 0)
    assert f"{unit}/s" in shown(monkeypatch, series, length, pool=pool)


@pytest.mark.parametrize(("patience", "is_terminal"), [(0, False), (np.inf, True)])
def test_no_bar_goes_to_a_file_or_comes_before_its_time(patience, is_terminal, monkeypatch):
    monkeypatch.setattr(_threads, "_PATIENCE", patience)
    assert shown(monkeypatch, 2000, 100, is_terminal) == ""

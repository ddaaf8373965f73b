"""Series come and go, and observations are taken back."""

import numpy as np
import pandas as pd
import pytest

import aci_forecast as af
from support import assert_agree, noise

pytestmark = pytest.mark.filterwarnings("ignore:.* latest interval")

Y = pd.DataFrame(10 + noise(50, 6), pd.date_range("2024", periods=50), list("abcdef"))
FORECAST = 10 + noise(50, 6, 2, seed=1)
OPTIONS = [{}, {"pool": True}, {"method": "agaci", "target": "total", "quantiles": 0.7}]
every_option = pytest.mark.parametrize("options", OPTIONS, ids=str)


def stream_of(y, **options):
    stream = af.Calibrator(n_series=y.shape[1], horizon=2, **options)
    stream.catch_up(y[:40], FORECAST[:40, Y.columns.get_indexer(y.columns)], censored=y[:40] > 11)
    return stream


def onward(stream):
    names = sorted(stream.labels)
    return stream.catch_up(Y[40:][names], FORECAST[40:, Y.columns.get_indexer(names)]).upper


@every_option
def test_forgotten_series_leave_no_trace(options, tmp_path):
    stream = stream_of(Y, **options)
    stream.forget(["e", "b"])
    stream.forget("a")
    assert (stream.labels, stream.n_series) == (list("cdf"), 3)
    stream.save(tmp_path / "stream")
    wanted = onward(stream_of(Y[list("cdf")], **options))
    assert_agree(onward(stream), wanted, options.get("method"))
    assert_agree(onward(af.Calibrator.load(tmp_path / "stream")), wanted, options.get("method"))


def test_the_other_series_keep_what_the_log_has_lost():
    stream, whole = (stream_of(Y, method=af.Auto(window=9)) for _ in range(2))
    stream.forget("a")
    assert_agree(onward(stream), onward(whole)[:, 1:])


@every_option
def test_an_observation_that_is_taken_back_was_never_seen(options):
    stream, y = stream_of(Y, **options), Y.copy()
    stream.forget("b", at="2024-02-05")
    stream.forget(at="2024-01-30")
    y.loc["2024-02-05", "b"] = y.loc["2024-01-30"] = np.nan
    assert_agree(onward(stream), onward(stream_of(y, **options)), options.get("method"))


def test_without_times_an_observation_is_taken_back_by_its_position():
    stream = af.Calibrator(history=[1, 2, 3, 900])
    stream.forget(at=-1)
    assert stream.predict(2) == af.Calibrator(history=[1, 2, 3, np.nan]).predict(2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"labels": ["a", "z"]}, "got 'z'"),
        ({"labels": list(Y)}, "must leave at least one"),
        ({"at": "2024-02-20"}, "at must be a time that the stream has seen"),
    ],
)
def test_what_cannot_be_forgotten_changes_nothing(arguments, message):
    stream = stream_of(Y)
    with pytest.raises(ValueError, match=message):
        stream.forget(**arguments)
    assert_agree(onward(stream), onward(stream_of(Y)))


@pytest.mark.parametrize("options", [*OPTIONS, {"score": "log"}], ids=str)
def test_history_starts_a_stream_as_it_does_a_batch(options):
    stream = af.Calibrator(horizon=2, history=Y[:20], **options)
    wanted = af.conformalize(Y[20:], FORECAST[20:], history=Y[:20], **options)
    assert_agree(stream.catch_up(Y[20:], FORECAST[20:]).upper, wanted.upper, options.get("method"))
    assert (stream.labels, stream.last_seen) == (list(Y), Y.index[-1])


@every_option
def test_series_that_are_added_one_by_one_are_as_if_they_had_been_there(options):
    stream = af.Calibrator(horizon=2, history=Y[["a"]][:39], **options)
    whole = af.Calibrator(horizon=2, history=Y[:39], **options)
    for name in Y.columns[1:]:
        stream.catch_up(Y[[name]][:39], np.full((39, 1, 2), np.nan))
    wanted = whole.predict(FORECAST[39])[1]
    for i, name in enumerate(Y):
        found = stream.predict(pd.DataFrame(FORECAST[39, i : i + 1], [name]))[1]
        assert_agree(found[0], wanted[i], options.get("method"))
    for each in (stream, whole):
        each.update(Y.iloc[39])
    assert_agree(onward(stream), onward(whole), options.get("method"))

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import aci_forecast as af
from stream_support import Fussy, onward, warmed
from support import assert_agree, noise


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
    assert_agree(onward(silent), onward(explicit))


@pytest.mark.filterwarnings("ignore:.* latest interval")
def test_groups_appear_as_the_stream_goes_and_survive_saving(tmp_path):
    y, labels = noise(150), np.array(["a"] * 50 + ["b", "a"] * 51)
    by_step = np.lib.stride_tricks.sliding_window_view(labels, 3)
    expected = af.conformalize(y, np.zeros((150, 3)), groups=by_step).upper
    calibrator = af.Calibrator(horizon=3)
    for t in range(150):
        assert_agree(calibrator.predict(np.zeros(3), groups=by_step[t])[1], expected[t])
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


@pytest.mark.parametrize("options", [{"horizon": 5001}, {"horizon": 0}, {"n_series": 0}])
def test_sizes_past_the_limits_are_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        af.Calibrator(**options)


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

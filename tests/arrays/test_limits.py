import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import aci_forecast as af

pytestmark = pytest.mark.filterwarnings("ignore:.* latest interval")

COUNT = np.random.default_rng(0).poisson(0.5, 80).cumsum() * 1.0
LAST = np.r_[0, COUNT[:-1]]
FORECAST = LAST[:, None] + [0.5, 1.0]


def test_a_rows_limit_holds_for_all_its_steps_and_changes_nothing_else():
    free, held = (af.conformalize(COUNT, FORECAST, limits=(low, None)) for low in (None, LAST))
    assert (free.lower < LAST[:, None]).any()
    assert_array_equal(held.lower, np.maximum(free.lower, LAST[:, None]))


def test_limits_are_matched_by_label_and_may_be_absent():
    y = pd.Series(COUNT, pd.date_range("2024-01-01", periods=80))
    high = pd.Series([-1.0, np.inf], y.index[[60, 50]])
    free, held = (af.conformalize(y, y.shift(), limits=(None, limit)) for limit in (None, high))
    assert np.flatnonzero(free.upper > held.upper).tolist() == [60]


def test_a_stream_takes_a_limit_with_each_forecast():
    stream = af.Calibrator(horizon=2, limits=(None, 41))
    stream.catch_up(COUNT[:-1], FORECAST[:-1])
    lower, upper = stream.predict([40, 41], limits=(40, [99, 40.5]))
    assert (lower[0], upper.tolist()) == (40, [41, 40.5])
    assert 40 <= lower[1] <= 40.5
    with pytest.raises(TypeError, match=r"limits .* together with the forecasts"):
        af.Calibrator(limits=(LAST, None))


@pytest.mark.parametrize("limits", [(LAST, 3), (LAST, LAST - 1), (LAST[:9], None), ("last", None)])
def test_bad_limits_are_named(limits):
    with pytest.raises((TypeError, ValueError), match="limits"):
        af.conformalize(COUNT, FORECAST, limits=limits)


def test_a_column_of_limits_is_no_model_and_a_bad_cell_is_found():
    table = pd.DataFrame({"ds": range(80), "y": COUNT, "m": LAST + 0.5, "last": LAST})
    assert list(af.conformalize_frame(table, limits=("last", None)))[4:] == ["m-lo-90", "m-hi-90"]
    with pytest.raises(ValueError, match=f"Column 'last', row {np.argmax(LAST > 9)}: the lower"):
        af.conformalize_frame(table, limits=("last", 9))


def test_a_calendar_of_limits_that_is_taken_by_row_is_warned_of():
    capacity = np.where(np.arange(80) % 7, 70.0, 50.0)
    with pytest.warns(af.CalibrationWarning, match="give them forecast's shape"):
        af.conformalize(capacity - 5, np.full((80, 3), 60), limits=(0, capacity))

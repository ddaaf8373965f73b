"""Series that fail, and how well quantiles serve."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import aci_forecast as af
from support import last_value, noise

pytestmark = pytest.mark.filterwarnings("ignore:.* latest interval")


@pytest.mark.parametrize("steps", [1, 4])
def test_ten_failing_series_are_found_among_300(steps):
    shocks = noise(300, 100)
    shocks[:10, -8:] += np.linspace(1.7, 3.2, 10)[:, None]
    y = shocks.cumsum(axis=1)
    result = af.conformalize(y, np.array([last_value(own, steps) for own in y]), method="aci")
    found = result.failing(last=8)
    assert (found.index < 10).sum() >= 7
    assert (found.index >= 10).sum() <= 2
    assert found["p_value"].is_monotonic_increasing
    recent = result.summary(by="series", start=92).groupby("series")[["n", "coverage"]].mean()
    assert_allclose(found["coverage"], recent["coverage"][found.index])
    assert result.diagnose()[0].startswith(f"Series {found.index[0]}, {found.index[1]}")


def test_overlapping_steps_of_sound_series_are_no_failure():
    y = noise(300, 200).cumsum(axis=1)
    forecast = np.array([last_value(own, 12) for own in y])
    assert len(af.conformalize(y, forecast, method="split").failing(last=12)) <= 2


@pytest.mark.slow
def test_sound_series_with_a_long_horizon_are_seldom_named():
    named = []
    for seed in range(8):
        y = noise(60, 200, seed=seed).cumsum(axis=1)
        forecast = np.array([last_value(own, 14) for own in y])
        named.append(len(af.conformalize(y, forecast, method="split").failing()))
    assert np.count_nonzero(named) <= 2


def test_a_tables_series_are_named_and_an_old_failure_is_over():
    y = noise(3, 120)
    y[0, -6:] -= 9
    y[1, 60:70] += 9
    table = pd.DataFrame({"unique_id": np.repeat([*"abc"], 120), "ds": np.tile(range(120), 3)})
    found = af.frame_result(table.assign(y=y.ravel(), m=0.0), method="split").failing(last=6)
    assert found.drop(columns="p_value").to_dict("index") == {
        "a": {"level": 0.9, "n": 6, "coverage": 0, "miss_below": 1, "miss_above": 0}
    }


def test_without_scores_nothing_fails_and_a_bad_window_is_named():
    result = af.conformalize(noise(5), np.zeros(5), method="aci")
    assert result.failing().empty
    with pytest.raises(ValueError, match="last must"):
        result.failing(last=0)


@pytest.mark.parametrize("target", ["step", "total", "path"])
def test_a_summary_has_each_quantiles_service_and_loss(target):
    options = {"quantiles": [0.9, 0.2], "coverage": [0.5, 0.8], "target": target}
    result = af.conformalize(noise(200), np.zeros((200, 2)), method="aci", **options)
    error = result.y[:, 1] - result.quantiles[:, 1, 0]
    error, row = error[~np.isnan(error)], result.summary().loc[0.8, 2]
    assert row["q-90-service"] == pytest.approx((error <= 0).mean())
    assert row["q-90-pinball_loss"] == pytest.approx(np.maximum(0.9 * error, -0.1 * error).mean())


def test_a_quantile_that_does_not_serve_is_named():
    y = noise(600) + np.linspace(0, 8, 600)
    said = af.conformalize(y, 0 * y, method="split", quantiles=[0.9]).diagnose()
    assert any(line.startswith("The 90% quantile") and "too low" in line for line in said)
    assert af.conformalize(noise(600), 0 * y, quantiles=[0.9]).diagnose() == []


def test_absurd_widths_are_named():
    y = pd.DataFrame(noise(400, 2), columns=["sound", "spoilt"])
    y.loc[2:12, "spoilt"] = 1e6
    said = af.conformalize(y, 0 * y, method="sfogd").diagnose()
    assert any(line.startswith("Many intervals of series 'spoilt' are") for line in said)


def test_misses_that_gather_at_an_hour_of_a_day_ahead_forecast_are_named():
    times = pd.date_range("2024-01-01", periods=24 * 200, freq="h")
    scale = np.where(times.hour == 18, np.linspace(1, 30, len(times)), 1)
    table = pd.DataFrame({"ds": times, "y": scale * noise(len(times)), "m": 0.0})
    table["cutoff"] = times.normalize() - pd.Timedelta(hours=1)
    assert any("at 18:00" in line for line in af.frame_result(table, method="split").diagnose())


@pytest.mark.parametrize("drop", [8, 100])
def test_an_outage_is_named_though_the_intervals_have_caught_up(drop):
    y = 100 + noise(300, 100)
    y[:3, -8:] -= drop
    (said,) = af.conformalize(y, np.full(y.shape, 100.0)).diagnose()
    assert "series 0, 1, 2 " in said.lower()


def test_the_first_intervals_are_not_taken_for_a_season():
    steps = noise(300, 100)
    y = steps.cumsum(axis=1)
    assert af.conformalize(y, y - steps).diagnose() == []

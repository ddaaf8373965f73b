"""Any quantiles, totals, paths, covariates and limits per row in the darts wrapper."""

from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
from darts import TimeSeries, concatenate, metrics
from darts.models import LinearRegressionModel, NaiveDrift, NaiveSeasonal
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal

import aci_forecast as af
from darts_support import COVARIATE, FULL, SERIES, TIMES, Q, linear, medians, stacked
from support import assert_agree, noise

Y, X = SERIES.values()[:, 0], COVARIATE.values()[:, 0]
CAPACITY = COVARIATE + 53
WEEKDAYS = COVARIATE.time_index.day_of_week.astype(str)
EVERY_ORIGIN = FULL | {"overlap_end": True}
FIRST = 22  # The first origin with 20 scores at the third step.


def core(base, run=af.conformalize, **options):
    """The core's result for the base's forecasts at every origin after its training."""
    bare = base.historical_forecasts(SERIES, start=100, retrain=False, **EVERY_ORIGIN)
    y, forecast = np.append(Y[100:], np.nan), stacked(bare)[..., 0]
    return run(y, forecast, history=Y[:100], method=af.Auto(period=24), **options)


def values(result, median):
    if result.quantiles is not None:
        return result.quantiles
    middle = median.clip(result.lower, result.upper)
    return np.stack([result.lower, middle, result.upper], axis=-1)


#: The wrapper's options, and those of them that the core takes in another form.
OPTIONS = [
    ({"quantiles": [0.1, 0.9]}, {}),
    ({"quantiles": [0.5, 0.8, 0.97], "symmetric": False}, {}),
    ({"quantiles": [0.5]}, {}),
    ({"target": "total"}, {}),
    (
        {"target": "total", "quantiles": [0.95], "limits": ("last", None)},
        {"limits": (Y[99:], None)},
    ),
    ({"target": "path"}, {}),
    ({"covariates": COVARIATE}, {"covariates": X[100:]}),
    (
        {"covariates": [COVARIATE.stack(COVARIATE**2), "day_of_week", lambda t: t.hour < 6]},
        {
            "covariates": pd.DataFrame({0: X, 1: X**2, 2: WEEKDAYS, 3: np.arange(320) % 24 < 6})[
                100:
            ]
        },
    ),
    ({"limits": (47, CAPACITY)}, {"limits": (47, sliding_window_view(X[100:303] + 53, 3))}),
]


@pytest.mark.parametrize(("options", "converted"), OPTIONS, ids=range(len(OPTIONS)))
def test_every_call_gives_the_cores_values(options, converted):
    base = linear(output_chunk_length=3)
    model, options = af.wrap(base, **options), options | converted
    expected = values(core(base, **options), core(base, medians, **options))
    whole = model.historical_forecasts(SERIES, **EVERY_ORIGIN, **Q)
    assert_agree(stacked(whole), expected[FIRST:])
    last = model.historical_forecasts(SERIES, forecast_horizon=3, overlap_end=True, **Q)
    assert_agree(last.values(), expected[FIRST:, -1])
    assert last.end_time() == whole[-1].end_time()
    assert_agree(model.predict(3, SERIES, **Q).values(), expected[-1])
    with pytest.warns(af.CalibrationWarning, match="prior"):
        first_day = model.predict(3, SERIES[:100], **Q)
    assert_agree(first_day.values(), expected[0])


def test_quantiles_are_sorted_and_described_as_darts_needs_them():
    model = af.wrap(linear(), quantiles=np.array([0.8, 0.1, 0.6]))
    assert model.likelihood.quantiles == model.quantiles == [0.1, 0.6, 0.8]
    assert (model.q_interval, model.interval_range) == ([(0.1, 0.8)], pytest.approx([0.7]))
    found = model.historical_forecasts(SERIES, **Q)
    assert list(found.components) == ["load_q0.100", "load_q0.600", "load_q0.800"]
    assert metrics.mic(SERIES, found, q_interval=model.q_interval) == pytest.approx(0.7, abs=0.05)
    assert af.wrap(linear(), quantiles=0.95).q_interval == []


def test_quantiles_that_are_centred_up_to_rounding_keep_the_bases_forecast():
    base = linear()
    found = af.wrap(base, quantiles=np.linspace(0.05, 0.95, 19), method="aci").predict(
        1, SERIES, **Q
    )
    assert_allclose(found["load_q0.500"].values(), base.predict(1, SERIES).values())


def test_a_single_quantile_adapts_the_bases_band_that_ends_at_it():
    base = linear(likelihood="quantile", quantiles=[0.05, 0.5, 0.95], alpha=0)
    options = {"quantiles": [0.8], "method": "split", "score": "quantile"}
    found = af.wrap(base, random_state=0, **options).historical_forecasts(SERIES, **Q)
    own = base.historical_forecasts(SERIES, start=100, retrain=False, **Q).values()
    normal = NormalDist().inv_cdf
    scale = [normal(level) for level in (0.05, 0.5, 0.95)]
    lower, upper = ([np.interp(normal(q), scale, sorted(row)) for row in own] for q in (0.2, 0.8))
    middle = own[:, 1]
    expected = af.conformalize(Y[100:], middle, lower=lower, upper=upper, **options)
    assert_allclose(found.values(), expected.quantiles[20:])


def test_a_retrained_base_gathers_the_scores_that_the_furthest_quantile_needs():
    model = af.wrap(NaiveDrift(), quantiles=[0.5, 0.98]).fit(SERIES)
    model.predict(1)
    assert model.result_.n_scores[-1, 0] == 49


def test_a_band_for_whole_paths_needs_no_median():
    ends, all_three = (
        af.wrap(linear(), quantiles=quantiles, target="path").predict(3, SERIES, **Q).values()
        for quantiles in ([0.1, 0.9], [0.1, 0.5, 0.9])
    )
    assert_array_equal(ends, all_three[:, ::2])


@pytest.mark.parametrize("retrain", [False, 50])
def test_the_median_of_totals_adds_up_the_bases_forecasts(retrain):
    model = af.wrap(LinearRegressionModel(lags=4), method="aci", target="total")
    model.fit(SERIES[:260])
    call = {"start": 230, "forecast_horizon": 3, "retrain": retrain}
    bare = stacked(model.model.historical_forecasts(SERIES, last_points_only=False, **call))
    whole = model.historical_forecasts(SERIES, last_points_only=False, **call, **Q)
    assert_allclose(stacked(whole)[..., 1], bare[..., 0].cumsum(axis=1))
    assert_allclose(model.historical_forecasts(SERIES, **call, **Q).values(), stacked(whole)[:, -1])


@pytest.mark.parametrize("target", ["step", "total"])
@pytest.mark.parametrize("output", [Q, {"num_samples": 30, "random_state": 0}], ids=str)
def test_what_moves_from_a_holdout_model_stays_within_the_limits(target, output):
    limits = ("last", lambda times: np.where(times.hour < 12, 60, np.nan))
    model = af.wrap(LinearRegressionModel(lags=4), limits=limits, target=target).fit(SERIES)
    found = model.historical_forecasts(SERIES, start=240, **FULL, **output)
    lowest = np.array([one.all_values().min(axis=(1, 2)) for one in found])
    floor = Y[239:297, None] * (np.arange(1, 4) if target == "total" else 1)
    assert (lowest >= floor - 1e-9).all()
    assert np.isclose(lowest, floor).any()


def test_limits_may_differ_by_component():
    series, capacity = SERIES.stack(SERIES + 100), (CAPACITY - 20).stack(CAPACITY + 80)
    found = af.wrap(linear(series), limits=(None, capacity)).predict(3, series, **Q)
    assert_array_equal(found.values()[:, 2::3], capacity.values()[300:303])
    found = af.wrap(linear(series), limits=("last", None)).predict(3, series, **Q)
    assert_array_equal(found.values().min(axis=0)[::3], series.values()[-1])


OTHER = COVARIATE.with_values(noise(320, 1, seed=2))
PAIR = [SERIES, SERIES[:280] + OTHER[:280]]


@pytest.mark.parametrize(
    ("given", "own"),
    [
        ([COVARIATE, OTHER], [COVARIATE, OTHER]),
        ([[COVARIATE, OTHER], "hour"], [[COVARIATE, "hour"], [OTHER, "hour"]]),
        (COVARIATE.stack(OTHER), [[COVARIATE, OTHER]] * 2),
    ],
    ids=["one each", "nested", "shared"],
)
def test_covariates_beside_a_list_of_series(given, own):
    def predict(series, covariates):
        model = af.wrap(linear(), cal_start=100, covariates=covariates)
        return model.predict(2, series, **Q)

    assert predict(PAIR, given) == list(map(predict, PAIR, own))


def test_a_pool_takes_covariates_and_limits_for_each_series():
    series, fixed = [PAIR[0], concatenate([PAIR[1], PAIR[1] * 2], axis=1)], {"pool": True}
    model = af.wrap(
        NaiveSeasonal(),
        cal_start=260,
        covariates=[COVARIATE, OTHER],
        limits=("last", None),
        **fixed,
    )
    found = model.fit(SERIES).predict(1, series, **Q)
    y = pd.concat([one.to_dataframe() for one in series], axis=1).to_numpy().T
    y = np.pad(y, [(0, 0), (0, 1)], constant_values=np.nan)
    last = y[:, 259:-1]
    options = dict(
        method=af.Auto(period=24),
        history=y[:, :260],
        covariates=np.array([one.values()[260:] for one in (COVARIATE, OTHER, OTHER)]),
        limits=(last, None),
        **fixed,
    )
    found = np.concatenate([one.values().reshape(-1, 3) for one in found])
    expected = values(*(run(y[:, 260:], last, **options) for run in (af.conformalize, medians)))
    assert_agree(found, expected[np.arange(3), [40, 20, 20]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": [COVARIATE] * 3}, "covariates.*2 series.*stack"),
        ({"covariates": "rain"}, "covariates.*'rain'"),
        ({"covariates": []}, "covariates.*at least one"),
        ({"covariates": TimeSeries.from_values(X)}, "covariates.*times forecast"),
        ({"covariates": [OTHER, OTHER.stack(OTHER)], "pool": True}, "covariates.*equally many"),
        ({"limits": ("first", None)}, r"limits\[0\].*'first'"),
        ({"limits": (None, CAPACITY[: TIMES[50]])}, r"limits\[1\].*times forecast"),
        ({"limits": (None, CAPACITY.stack(OTHER))}, r"limits\[1\].*one component"),
        ({"limits": ("last", 40)}, "low <= high"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(options, message):
    with pytest.raises(ValueError, match=message):
        af.wrap(linear(), cal_start=100, **options).predict(2, PAIR)

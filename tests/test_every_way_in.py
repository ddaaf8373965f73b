"""Totals, paths, quantiles, limits per row and covariates: one answer at every entry point."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

import aci_forecast as af
from support import assert_agree, noise

pytestmark = pytest.mark.filterwarnings("ignore:.* latest interval")

SERIES, TIMES, STEPS = 3, 70, 4
LEVELS = [0.9, 0.1, 0.5]
OPTIONS = [
    {"target": "total"},
    {"target": "total", "method": "aci", "symmetric": False, "covariates": True},
    {"target": "total", "score": "log", "pool": True, "covariates": True},
    {"target": "total", "score": "scaled", "groups": True},
    {"target": "path", "groups": True},
    {"target": "path", "pool": True, "symmetric": False},
    {"target": "path", "method": "aci", "score": "quantile", "groups": True},
    {"score": "quantile", "covariates": True, "method": af.Auto(hold_forecast=False)},
]
every_option = pytest.mark.parametrize("options", OPTIONS, ids=str)


def inputs(options):
    """Return the options, y, and all that comes with each forecast as (series, time, step)."""
    shape, rng = (SERIES, TIMES, STEPS), np.random.default_rng(0)
    y = 50 + noise(SERIES, TIMES).cumsum(axis=1)
    forecast = 50 + noise(*shape, seed=1)
    y[rng.random(y.shape) < 0.04] = forecast[:, :-1, 1:][rng.random((3, 69, 3)) < 0.04] = np.nan
    data = {"forecast": forecast, "low": np.where(rng.random(shape) < 0.5, 47.0, np.nan)}
    options = {"coverage": [0.5, 0.8], "quantiles": LEVELS, "warmup": 3} | options
    if options.pop("groups", False):
        data["groups"] = rng.choice(["a", "b"], shape)
    if options.get("score") == "scaled":
        data["spread"] = rng.uniform(1, 2, shape)
    if options.get("score") == "quantile":
        data |= {"lower": forecast - 1, "upper": forecast + 2}
    if options.pop("covariates", False):
        data["heat"] = np.where(rng.random(shape) < 0.1, np.nan, rng.random(shape))
        data["sky"] = rng.choice(np.array(["sun", "rain", None]), shape)
        data["sky"][1, 50::3] = "fog"  # A label that comes late, and for one series only.
    return options, y, data


def arguments(data, rows=slice(None)):
    given = {name: values[:, rows] for name, values in data.items()}
    given["limits"] = (given.pop("low"), 60)
    if "heat" in given:
        given["covariates"] = np.stack([given.pop("heat").astype(object), given.pop("sky")], -1)
    return given


def values(result):
    return np.concatenate([result.lower, result.upper, result.quantiles], axis=-1)


def expected(options):
    options, y, data = inputs(options)
    found = values(af.conformalize(y, **arguments(data), **options))
    assert np.isfinite(found[:, 30:]).mean() > 0.8
    return found


@every_option
def test_a_stream_gives_the_batchs_values(options, tmp_path):
    wanted, (options, y, data) = expected(options), inputs(options)

    def live(times):
        for t in times:
            given = arguments(data, t)
            stream.predict(**given | {"forecast": given["forecast"][::-1] + 1})  # Replaced at once.
            found = [*stream.predict(**given), stream.predict_quantiles(**given)]
            assert_agree(np.concatenate(found, axis=-1), wanted[:, t], options.get("method"))
            stream.update(y[:, t])

    stream = af.Calibrator(horizon=STEPS, n_series=SERIES, **options)
    live(range(15))
    result = stream.catch_up(y[:, 15:40], **arguments(data, slice(15, 40)))
    assert_agree(values(result), wanted[:, 15:40], options.get("method"))
    stream.save(tmp_path / "stream")
    stream = af.Calibrator.load(tmp_path / "stream")
    live(range(40, 60))
    stream = pickle.loads(pickle.dumps(stream))
    live(range(60, TIMES))


@every_option
@pytest.mark.parametrize("library", [pd, pl], ids=["pandas", "polars"])
def test_a_shuffled_table_gives_the_arrays_values(options, library):
    wanted, (options, y, data) = expected(options), inputs(options)
    series, origin, step = np.indices(wanted.shape[:3]).reshape(3, -1)
    observed = np.pad(y, [(0, 0), (0, STEPS)], constant_values=np.nan)[series, origin + step]
    columns = {"unique_id": series, "cutoff": origin - 1, "ds": origin + step, "y": observed}
    columns |= {name: array.ravel() for name, array in data.items()}
    order = np.random.default_rng(0).permutation(len(series))
    order = order[~np.isnan(columns["forecast"][order])]
    table = library.DataFrame({name: column[order].tolist() for name, column in columns.items()})
    roles = {name: name for name in ("groups", "spread", "lower", "upper") if name in data}
    roles |= {"covariates": ["heat", "sky"]} if "heat" in data else {}
    table = af.conformalize_frame(table, limits=("low", 60), **roles, **options)
    model = "forecast-total" if options.get("target") == "total" else "forecast"
    names = ["lo-50", "lo-80", "hi-50", "hi-80", "q-90", "q-10", "q-50"]
    found = table[[f"{model}-{name}" for name in names]].to_numpy()
    assert_agree(found, wanted.reshape(-1, len(names))[order], options.get("method"))


@every_option
def test_no_value_looks_ahead(options):
    wanted, (options, y, data) = expected(options), inputs(options)
    y[:, 45:] = 55
    found = values(af.conformalize(y, **arguments(data), **options))
    assert_array_equal(found[:, :46], wanted[:, :46])
    assert not np.array_equal(found, wanted, equal_nan=True)


@pytest.mark.parametrize("options", [o for o in OPTIONS if "pool" not in o], ids=str)
def test_no_series_affects_another(options):
    wanted, (options, y, data) = expected(options), inputs(options)
    alone = {name: array[2:] for name, array in data.items()}
    assert_agree(
        values(af.conformalize(y[2:], **arguments(alone), **options)),
        wanted[2:],
        options.get("method"),
    )


@every_option
def test_values_are_ordered_and_within_the_limits(options):
    found, (options, _, data) = expected(options), inputs(options)
    low, high = np.nan_to_num(data["low"], nan=-np.inf), np.full(STEPS, 60)
    if options.get("target") == "total":
        low, high = low.cumsum(axis=-1), high.cumsum()
    assert not (found < low[..., None]).any()
    assert not (found > high[:, None]).any()
    assert not (np.diff(found[..., [1, 0, 2, 3]]) < 0).any()
    assert not (np.diff(found[..., [5, 6, 4]]) < 0).any()

"""The conformance suite that every method passes, for plugin authors too. Needs hypothesis.

Examples
--------
With pytest, parametrize over `CHECKS`. Without it:

>>> import aci_forecast as af
>>> from aci_forecast.testing import check_method
>>> check_method(af.Split())
"""

import tempfile
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import Any

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import aci_forecast as af
from aci_forecast._types import Floats
from aci_forecast.plugins import get_method

__all__ = ["CHECKS", "check_method"]

_Check = Callable[[str | af.Method], None]

#: The checks. Each takes a method or its name, and raises AssertionError if it fails.
CHECKS: list[_Check] = []

_QUICK = settings(max_examples=15, deadline=None, derandomize=True, database=None)
_RING = 4096  # Auto keeps so many values of a series, or up to ten of a very long period.
_SEEDS = st.integers(0, 2**16)
_OPTIONS = st.fixed_dictionaries(
    {
        "coverage": st.sampled_from([0.8, [0.9, 0.5]]),
        "warmup": st.sampled_from([None, 0, 1, 5]),
        "symmetric": st.booleans(),
    }
)


def check_method(method: str | af.Method) -> None:
    """Run every check on a method, and raise AssertionError at the first that fails."""
    for check in CHECKS:
        check(method)


def _check(body: Callable[[af.Method], None]) -> _Check:
    @wraps(body)
    def check(method: str | af.Method) -> None:
        with warnings.catch_warnings(action="ignore", category=af.CalibrationWarning):
            body(get_method(method))

    CHECKS.append(check)
    return check


def _data(
    seed: int, length: int = 60, horizon: int = 3, holes: bool = True
) -> tuple[Floats, Floats]:
    """Return two drifting series and their forecasts."""
    rng = np.random.default_rng(seed)
    y = rng.normal(10, 1, (2, length)) * np.linspace(1, 1.5, length)
    forecast = rng.normal(11, 0.5, (2, length, horizon))
    if holes:
        y[rng.random(y.shape) < 0.1] = np.nan
        forecast[rng.random(forecast.shape) < 0.1] = np.nan
    return y, forecast


def _bounds(y: Floats, forecast: Floats, method: af.Method, **options: Any) -> Floats:
    result = af.conformalize(y, forecast, method=method, **options)
    return np.array([result.lower, result.upper])


def _assert_agree(method: af.Method, found: Any, wanted: Any) -> None:
    """Compare two ways to the same bounds: exactly, but for Auto, whose network rounds.

    The errors here have a size near 1, so Auto may be off by about 1e-5 of an interval's width.
    """
    if isinstance(method, af.Auto):
        assert_allclose(found, wanted, rtol=0, atol=2e-5)
    else:
        assert_array_equal(found, wanted)


def _stream(calibrator: af.Calibrator, y: Floats, forecast: Floats) -> Floats:
    issued = []
    for t in range(y.shape[1]):
        issued.append(calibrator.predict(forecast[:, t]))
        calibrator.update(y[:, t])
    return np.moveaxis(np.array(issued), 0, 2)


@_check
def check_no_look_ahead(method: af.Method) -> None:
    """Changing y from some row on changes no bound issued at or before that row."""

    @_QUICK
    @given(_SEEDS, st.integers(0, 59), st.sampled_from([0.0, 1e6, np.nan]), _OPTIONS)
    def holds(seed: int, row: int, value: float, options: dict[str, Any]) -> None:
        y, forecast = _data(seed)
        changed = np.where(np.arange(y.shape[1]) >= row, value, y)
        before, after = (_bounds(v, forecast, method, **options) for v in (y, changed))
        assert_array_equal(before[:, :, : row + 1], after[:, :, : row + 1])

    holds()


@_check
def check_stream_equals_batch(method: af.Method) -> None:
    """A stream gives the batch's bounds, also across catching up, saving and loading."""

    @_QUICK
    @given(_SEEDS, st.integers(1, 28), st.integers(30, 58), st.sampled_from([7, None]), _OPTIONS)
    def holds(seed: int, a: int, b: int, window: int | None, options: dict[str, Any]) -> None:
        y, forecast = _data(seed)
        windowed = replace(method, window=window)
        calibrator = af.Calibrator(method=windowed, horizon=3, n_series=2, **options)
        first = _stream(calibrator, y[:, :a], forecast[:, :a])
        second = calibrator.catch_up(y[:, a:b], forecast[:, a:b])
        with tempfile.TemporaryDirectory() as folder:
            calibrator.save(Path(folder, "state"))
            calibrator = af.Calibrator.load(Path(folder, "state"), method=type(method))
        third = _stream(calibrator, y[:, b:], forecast[:, b:])
        joined = np.concatenate([first, [second.lower, second.upper], third], axis=2)
        _assert_agree(method, joined, _bounds(y, forecast, windowed, **options))

    holds()


@_check
def check_table_equals_arrays(method: af.Method) -> None:
    """A shuffled table without its missing rows gives the arrays' bounds."""
    y, forecast = _data(1)
    result = af.conformalize(y, forecast, method=method)
    table = result.to_frame().reset_index()
    # Rows one step ahead stay, as they hold y's history also where they lack a forecast.
    table = table[table["forecast"].notna() | (table["step"] == 1)].sample(frac=1, random_state=0)
    table["cutoff"] = table["time"] - table["step"]
    table = af.conformalize_frame(
        table, method=method, models="forecast", id_col="series", time_col="time"
    )
    _assert_agree(method, table[["forecast-lo-90", "forecast-hi-90"]], table[["lower", "upper"]])


@_check
def check_series_are_independent(method: af.Method) -> None:
    """A series gets the same bounds alone as in a panel."""
    y, forecast = _data(2)
    _assert_agree(method, _bounds(y, forecast, method)[:, 1], _bounds(y[1], forecast[1], method))


@_check
def check_bounds_are_usable(method: af.Method) -> None:
    """Bounds are NaN in warm-up, and then finite, ordered and nested, whatever the errors."""
    y, forecast = _data(3, length=120, holes=False)
    y[0, 40], y[1, :50], forecast[1, :50] = 1e200, 0.0, 0.0
    for symmetric in (True, False):
        options: dict[str, Any] = {"coverage": [0.1, 0.8, 0.99], "symmetric": symmetric}
        early = _bounds(y, forecast, method, **options)
        assert not np.isinf(early).any(), "Bounds are infinite."
        assert np.isfinite(early[:, :, 22:]).all(), "Bounds are missing after 20 scores."
        lower, upper = _bounds(y, forecast, method, warmup=20, **options)
        warm = np.broadcast_to(
            (np.arange(120)[:, None] >= 20 + np.arange(3))[..., None], lower.shape
        )
        assert_array_equal(np.isfinite([lower, upper]), [warm, warm])
        for below, above in ((lower, upper), early):
            ladder = np.concatenate([below[..., ::-1], above], axis=-1)
            assert not (np.diff(ladder) < 0).any(), "Bounds cross or are not nested."


@_check
def check_missing_values(method: af.Method) -> None:
    """A missing observation gets its interval and teaches nothing; a missing forecast gets none."""
    y, forecast = _data(4, horizon=1, holes=False)
    hole = np.arange(y.shape[1]) == 30
    unobserved = _bounds(np.where(hole, np.nan, y), forecast, method)
    unforecast = _bounds(
        np.where(hole, np.nan, y), np.where(hole[:, None], np.nan, forecast), method
    )
    assert_array_equal(unobserved[:, :, hole], _bounds(y, forecast, method)[:, :, hole])
    assert np.isnan(unforecast[:, :, hole]).all(), "A missing forecast got an interval."
    _assert_agree(method, unobserved[:, :, ~hole], unforecast[:, :, ~hole])


@_check
def check_bad_input_changes_nothing(method: af.Method) -> None:
    """A refused call leaves a stream as it was, and no call changes its inputs."""
    y, forecast = _data(5)
    expected = _bounds(y.copy(), forecast.copy(), method)
    y.flags.writeable = forecast.flags.writeable = False
    calibrator = af.Calibrator(method=method, horizon=3, n_series=2)
    calibrator.catch_up(y[:, :30], forecast[:, :30])
    bad: Any
    for bad in ([1.0, np.inf], ["1", "2"], [1.0, 2.0, 3.0]):
        for call in (calibrator.update, calibrator.predict):
            try:
                call(bad)
            except (TypeError, ValueError):
                continue
            raise AssertionError(f"{call.__name__} accepted {bad}.")
    _assert_agree(method, _stream(calibrator, y[:, 30:], forecast[:, 30:]), expected[:, :, 30:])


@_check
def check_defaults_have_no_unit(method: af.Method) -> None:
    """Scaling the data scales the bounds. For AgACI, as published, only their mean width."""
    y, forecast = _data(6, length=150)
    expected = _bounds(y, forecast, method, coverage=0.873137)
    for factor in (1e-6, 1e6):
        scaled = _bounds(y * factor, forecast * factor, method, coverage=0.873137) / factor
        if isinstance(method, af.AgACI):
            widths = (np.nanmean(upper - lower) for lower, upper in (scaled, expected))
            assert_allclose(next(widths), next(widths), rtol=0.05)
        else:
            assert_allclose(scaled, expected, rtol=1e-6)


@_check
def check_state_is_bounded(method: af.Method) -> None:
    """Once the window is full, the saved state stops growing. Auto first fills its own ring."""
    y, forecast = _data(7, length=100)
    calibrator, sizes = af.Calibrator(method=replace(method, window=30), horizon=3, n_series=2), []
    if isinstance(method, af.Auto):
        # The ring doubles until it is full size, so each round would take it past a doubling.
        # Only the last rows have forecasts, which spares a subclass's functions the rest.
        before = _data(8, length=max(_RING, 10 * max(method._given, default=0)))[0]
        y = np.concatenate([before, y], axis=1)
        forecast = np.pad(forecast, [(0, 0), (before.shape[1], 0), (0, 0)], constant_values=np.nan)
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(2):
            calibrator.catch_up(y, forecast)
            calibrator.save(Path(folder, "state"))
            sizes.append(Path(folder, "state").stat().st_size)
    assert sizes[0] == sizes[1], f"The saved state grew from {sizes[0]} to {sizes[1]} bytes."


@_check
def check_coverage_on_steady_errors(method: af.Method) -> None:
    """On independent normal errors, each learner comes within four points of its level."""
    y = np.random.default_rng(8).normal(size=3000)
    for symmetric in (True, False):
        lower, upper = _bounds(y, np.zeros_like(y), method, symmetric=symmetric)
        misses = np.array([af.metrics.miss_below(y, lower), af.metrics.miss_above(y, upper)])
        assert_allclose(
            misses.sum() if symmetric else misses, 0.1 if symmetric else 0.05, atol=0.04
        )

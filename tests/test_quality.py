"""Gates on the quality of real forecasts' intervals, measured by the project's own benchmarks.

Auto's margins hold for the weights of three seeds.
"""

from functools import cache, partial

import numpy as np
import pandas as pd
import pytest

import aci_forecast as af
import cases
import long_series
import quality
import situations
from reporting import geometric_mean

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.* latest interval")]

# Score, coverage error and jitter. These methods match their authors' code, and must not move.
PUBLISHED = {
    "aci": (0.9661, 1.234, 2.055),
    "agaci": (0.9291, 1.799, 3.391),
    "faci": (0.9448, 1.238, 4.226),
    "sfogd": (0.9607, 1.677, 3.349),
    "saocp": (0.9062, 5.233, 13.718),
}


@pytest.fixture(scope="module")
def long_cases(data):
    return list(long_series.from_folder(data))


@pytest.fixture(scope="module")
def long_run(data, long_cases):
    """Each method's figures on each set, around naive, fitted and real teams' forecasts."""
    calls = [
        partial(af.conformalize, case.y, forecast(quality.STEPS))
        for case in long_cases
        for forecast in (case.naive, case.fitted)
    ]
    for name in quality.HUBS:
        calls.append(partial(af.frame_result, pd.read_csv(data / f"{name}.csv"), model="forecast"))
    return pd.concat(map(quality.judge, calls))


def overall(table):
    return geometric_mean(table["score"]), table["error"].mean(), table["jitter"].mean()


@pytest.mark.parametrize("method", PUBLISHED)
def test_published_methods(long_run, method):
    assert overall(long_run[method]) == pytest.approx(PUBLISHED[method], rel=0.005)


def test_auto(long_run):
    score, coverage_error, jitter = overall(long_run["auto"])
    assert score <= 0.685
    assert long_run["auto"]["score"].max() <= 1.01
    assert coverage_error <= 0.8
    assert jitter <= 8.7


@pytest.fixture(scope="module")
def first_day(data):
    sets = [cases.read(file) for file in sorted(data.glob("first_day/*.npz"))]

    @cache
    def judge(origins, **options):
        found = [cases.judge(case, origins, **options) for case in sets]
        covered = np.array([figures["covered"] for figures in found])
        return np.array([figures["score"] for figures in found]), np.abs(covered - cases.LEVELS)

    return judge


@pytest.mark.parametrize(
    ("origins", "options", "score", "coverage_error"),
    [
        (0, {}, 0.83, 0.04),
        (3, {}, 0.825, 0.035),
        (None, {}, 0.84, 0.035),
        (None, {"band": True}, 0.835, 0.035),
        (None, {"pool": True}, 0.845, 0.035),
    ],
    ids=str,
)
def test_first_day(first_day, origins, options, score, coverage_error):
    scores, errors = first_day(origins, **options)
    assert scores.max() <= 1.04  # A series without an interval would make it NaN.
    assert geometric_mean(scores) <= score
    assert errors.mean() <= coverage_error


def test_a_models_own_band_makes_first_intervals_no_worse(first_day):
    assert geometric_mean(first_day(None, band=True)[0]) <= geometric_mean(first_day(None)[0])


def test_m4_hourly(data):
    assert situations.m4_hourly(data)["MSIS"].max() <= 5.85


def test_errors_that_last(data):
    assert situations.lasting_errors(data).loc["score", "auto, free"] <= 0.38


def test_a_sudden_shift():
    assert situations.sudden_shift().loc["11 to 20", "auto"] >= 0.83


def test_covariates(data):
    table = situations.covariates(data)
    assert table["with covariates"].max() <= 0.75
    assert table["with noise"].max() <= 1.02
    assert table["covered with"].min() >= 0.7  # Of 14 or 18 holidays.


def test_totals_and_paths(long_cases):
    table = situations.totals_and_paths(long_cases)
    assert (table[["totals covered", "paths covered"]] - 0.9).abs().max(axis=None) <= 0.035
    assert geometric_mean(table[["score over added bounds", "width over Bonferroni"]]).max() <= 0.98

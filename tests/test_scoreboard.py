"""Quality on real forecasts, by the scoring script that comes with the data folder."""

import runpy
from functools import cache, partial

import pytest

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.* latest interval")]

# Score, coverage error and jitter of plain implementations of the published rules. Theirs for
# SF-OGD and SAOCP have 0.6 points more coverage error, which is what one exchange rate with an
# all-zero warm-up costs if D is left at 0 instead of being taken from the first positive score.
PUBLISHED = {
    "aci": (0.963, 0.5, 1.9),
    "agaci": (0.929, 0.9, 2.9),
    "faci": (0.942, 0.7, 4.1),
    "sfogd": (0.991, 1.6 - 0.6, 2.7),
    "saocp": (0.944, 6.3 - 0.6, 12.0),
}


@pytest.fixture(scope="module")
def board(data):
    if not (script := data.parent / "scoreboard.py").exists():
        pytest.skip("the data folder has no scoring script beside it")
    names = runpy.run_path(str(script))
    cases = names["cases"]()
    return lambda method: names["score"](names["product"](method), cases)


@pytest.mark.parametrize("method", PUBLISHED)
def test_published_methods(board, method):
    score, coverage_error, jitter = board(method).loc["ALL"]
    assert score == pytest.approx(PUBLISHED[method][0], abs=0.005)
    assert coverage_error == pytest.approx(PUBLISHED[method][1], abs=0.2)
    assert jitter == pytest.approx(PUBLISHED[method][2], abs=0.3)


def test_auto(board):
    table = board("auto")
    assert table.loc["ALL", "score"] <= 0.76
    assert table["score"].max() <= 1.01
    assert table.loc["ALL", "coverage_error"] <= 0.798
    assert table.loc["ALL", "jitter"] <= 7.4


@pytest.fixture(scope="module")
def first_day(data):
    if not (script := data.parent / "first_day.py").exists():
        pytest.skip("the data folder has no scoring script beside it")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(data.parent)
        names = runpy.run_path(str(script))
    return cache(partial(names["score"], names["sets"]()))


@pytest.mark.parametrize(
    ("origins", "options", "score", "coverage_error"),
    [
        (0, {}, 0.82, 3.5),
        (3, {}, 0.825, 3.5),
        (None, {}, 0.82, 3.5),
        (None, {"band": True}, 0.82, 3.5),
        (None, {"pool": True}, None, 2.5),
    ],
    ids=str,
)
def test_first_day(first_day, origins, options, score, coverage_error):
    table = first_day(origins, **options)
    assert (table["answered"] == 100).all()
    assert table.loc["ALL", "score"] <= (score or first_day(origins).loc["ALL", "score"])
    assert table.loc["ALL", "coverage_error"] <= coverage_error
    assert table["score"].max() <= 1.04


@pytest.mark.xfail(strict=True, reason="AutoETS's band makes the score 0.3% worse")
def test_a_models_own_band_makes_first_intervals_no_worse(first_day):
    banded, plain = (first_day(None, **options) for options in ({"band": True}, {}))
    assert banded.loc["ALL", "score"] <= plain.loc["ALL", "score"]


@pytest.fixture(scope="module")
def challenges(data):
    if not (script := data.parent / "challenges.py").exists():
        pytest.skip("the data folder has no scoring script beside it")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(data.parent)
        return runpy.run_path(str(script))


def test_m4_hourly(challenges):
    assert challenges["m4"]()["msis"] <= 5.85


def test_errors_that_last(challenges):
    assert challenges["persistent"]().loc["ALL", "score"] <= 0.38


def test_a_sudden_shift(challenges):
    assert challenges["shift"]()["coverage"] >= 0.83


def test_covariates(challenges):
    table = challenges["covariates"]()
    assert table["score"].max() <= 0.75
    assert table["noise"].max() <= 1.02
    assert table["flagged"].min() >= 0.75


def test_totals_and_paths(challenges):
    table = challenges["horizon"]()
    assert (table[["total_coverage", "path_coverage"]] - 0.9).abs().max(axis=None) <= 0.02
    assert table.loc["ALL", ["total_score", "path_width"]].max() <= 0.97

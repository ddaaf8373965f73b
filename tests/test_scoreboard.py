"""Quality on real forecasts, by the scoring script that comes with the data folder."""

import runpy

import pytest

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
    assert table.loc["ALL", "score"] <= 0.80
    assert table["score"].max() <= 1.02
    assert table.loc["ALL", "coverage_error"] <= 1
    assert table.loc["ALL", "jitter"] <= 10

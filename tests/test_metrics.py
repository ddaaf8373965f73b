"""Metrics of unbounded and empty intervals, as other libraries issue them."""

import pandas as pd
import pytest
from numpy import inf, nan

from aci_forecast import metrics

Y = [0, 1, 5, 2, 3]
LOWER = [-inf, -inf, 0, inf, nan]  # The whole line, two half lines, the empty set, and none.
UPPER = [inf, 0, inf, -inf, inf]


@pytest.mark.parametrize("kind", [list, pd.Series, lambda values: pd.Series(values, dtype=object)])
def test_infinite_bounds_count_for_coverage(kind):
    y, lower, upper = map(kind, (Y, LOWER, UPPER))
    assert metrics.coverage(y, lower, upper) == 0.5
    assert metrics.coverage_error(y, lower, upper, 0.75) == -0.25
    assert metrics.miss_below(y, lower) == 0.25
    assert metrics.miss_above(y, upper) == 0.4


@pytest.mark.filterwarnings("error")
def test_widths_and_losses_are_infinite_and_never_undefined():
    assert metrics.mean_width(LOWER, UPPER) == inf
    assert metrics.mean_width([inf, inf, 0], [-inf, inf, 3]) == 1
    assert metrics.path_length(LOWER[:3], UPPER[:3]) == 0
    assert metrics.path_length(LOWER, UPPER) == inf
    assert metrics.interval_score(Y, LOWER, UPPER, 0.9) == inf
    assert metrics.interval_score([0], [inf], [-inf], 0.9) == inf
    for loss in (metrics.pinball_loss, metrics.regret, metrics.strongly_adaptive_regret):
        assert loss([inf, 1, -inf], [1, 2, 3], 0.9) == inf


def test_an_infinite_observation_is_still_refused():
    with pytest.raises(ValueError, match="y must be finite"):
        metrics.coverage([inf], [0], [inf])

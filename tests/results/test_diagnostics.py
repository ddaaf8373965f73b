import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import aci_forecast as af
from aci_forecast import metrics
from support import noise

DAYS = pd.date_range("2023-01-01", periods=400)


@pytest.fixture(scope="module")
def result():
    y = pd.DataFrame(noise(400, 2) * [1, 10], DAYS, ["small", "large"])
    return af.conformalize(y, np.zeros((400, 2, 3)), method="faci", coverage=[0.8, 0.9])


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_regrets_match_a_search_over_all_constants():
    theta, radius = np.abs(noise(2, 60))

    def loss(theta, radius):
        return np.maximum(0.8 * (radius - theta), 0.2 * (theta - radius)).sum()

    def regret(rows):
        return loss(theta[rows], radius[rows]) - min(loss(best, radius[rows]) for best in radius)

    assert metrics.regret(theta, radius, 0.8) == pytest.approx(regret(slice(None)))
    worst = max(regret(slice(i, i + 17)) for i in range(44))
    assert metrics.strongly_adaptive_regret(theta, radius, 0.8, 17) == pytest.approx(worst)


def test_metrics_skip_missing_rows():
    assert metrics.coverage([1, np.nan, 9, 9], [0, 0, 0, np.nan], [2, 2, 2, 2]) == 0.5
    assert np.isnan(metrics.mean_width([np.nan], [np.nan]))


def test_summary_agrees_with_the_metrics(result):
    y, lower, upper = result.y[:, 1, 2], result.lower[:, 1, 2, 0], result.upper[:, 1, 2, 0]
    row = result.summary(by="series").loc["large", 0.8, 3]
    assert row["n"] == 400 - 22 - 2
    assert row["coverage"] == metrics.coverage(y, lower, upper)
    assert row["coverage"] + row["miss_below"] + row["miss_above"] == pytest.approx(1)
    assert row["interval_score"] == pytest.approx(
        metrics.interval_score(y, lower, upper, 0.8), 1e-12
    )
    assert row["path_length"] == pytest.approx(metrics.path_length(lower[:-2], upper[:-2]), 1e-12)


def test_path_length_never_runs_from_one_series_into_the_next(result):
    per_series = result.summary(by="series")["path_length"].groupby(["level", "step"]).mean()
    assert result.summary()["path_length"].tolist() == pytest.approx(per_series.tolist())


def test_summary_over_a_range_of_time(result):
    assert set(result.summary(start="2023-06", end="2023-06")["n"]) == {60}
    assert result.summary(start="2030").empty


def test_a_table_gives_the_same_summary_as_arrays(result):
    table = result.to_frame().query("level == 0.8").reset_index()
    table["cutoff"] = table["time"] - pd.to_timedelta(table["step"], unit="D")
    other = af.frame_result(
        table,
        model="forecast",
        id_col="series",
        time_col="time",
        method="faci",
        coverage=[0.8, 0.9],
    )
    pd.testing.assert_frame_equal(other.summary("series"), result.summary("series"))
    assert_array_equal(other.lower[:, 0], table["lower"])
    assert (
        other.plot("weights", series="large", step=2).get_title().startswith("large, FACI, 2 steps")
    )


def test_a_result_prints_briefly(result):
    assert repr(result).startswith("FACI() intervals for 2,400 forecasts")
    assert len(repr(result).splitlines()) == 5
    assert "<table" in result._repr_html_()


def test_compare_has_one_row_per_method_and_level():
    y = noise(300)
    table = af.compare(
        y, 0 * y, methods=["split", af.ACI(gamma=0.05)], coverage=[0.8, 0.9], start=100
    )
    assert table.index.tolist() == [
        (m, c) for m in ("split", "ACI(gamma=0.05)") for c in (0.8, 0.9)
    ]
    alone = af.conformalize(y, 0 * y, method="split", coverage=[0.8, 0.9]).summary(start=100)
    assert_array_equal(table.loc["split"], alone)
    assert len(af.plot_comparison(table).collections) == 2


@pytest.mark.parametrize("kind", ["bands", "coverage", "width", "weights"])
def test_plots_draw_real_dates_on_the_given_axes(result, kind):
    _, ax = plt.subplots()
    assert result.plot(kind, ax=ax, start="2023-06-01") is ax
    assert pd.Timestamp(ax.dataLim.x0, unit="D") == pd.Timestamp("2023-06-01")


def test_the_bands_plot_marks_every_miss(result):
    row = result.summary("series").loc["small", 0.9, 1]
    marks = result.plot().collections[-1].get_offsets()
    assert len(marks) == round(row["n"] * (1 - row["coverage"]))


@pytest.mark.parametrize("options", [{"kind": "pie"}, {"series": "x"}, {"step": 9}, {"level": 0.5}])
def test_bad_plot_arguments_are_named(result, options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
        result.plot(**options)


@pytest.mark.parametrize(
    ("method", "growth", "advice"),
    [
        ("split", 20, "too narrow"),
        ("sfogd", 20, "outgrown max_radius"),
        (af.SAOCP(max_radius=0.5), 1, r"outgrown max_radius (0.5)"),
        (af.FACI(gammas=[1e-5, 1e-4, 1e-3, 1e-2]), 50, "largest learning rate"),
        (af.FACI(gammas=[0.01, 0.5, 1, 2]), 1, "smallest learning rate"),
    ],
)
def test_poor_tuning_is_put_into_words(method, growth, advice):
    y = noise(1500) * np.geomspace(1, growth, 1500)
    assert advice in " ".join(af.conformalize(y, 0 * y, method=method).diagnose())


@pytest.mark.parametrize("method", ["auto", "aci", "faci", "sfogd", "split"])
def test_steady_errors_need_no_advice(method):
    assert af.conformalize(noise(1500), np.zeros(1500), method=method).diagnose() == []


@pytest.mark.parametrize("dated", [True, False])
def test_coverage_that_differs_by_phase_is_noticed(dated):
    index = pd.date_range("2024-01-01", periods=1400) if dated else None
    y = pd.Series(noise(1400) * np.where(np.arange(1400) % 7 == 5, 4, 1), index)
    (advice,) = af.conformalize(y, 0 * y, method="aci").diagnose()
    assert ("at Saturdays" if dated else "at phase 5 of 7") in advice
    assert af.conformalize(y, 0 * y, method="aci", groups=np.arange(1400) % 7).diagnose() == []


def test_coverage_that_differs_by_level_is_noticed():
    forecast = np.random.default_rng(0).uniform(10, 100, 2000)
    y = forecast * np.exp(0.1 * noise(2000, seed=1))
    (advice,) = af.conformalize(y, forecast, method="aci").diagnose()
    assert "in the highest fifth of the forecasts" in advice
    assert af.conformalize(y, forecast, method="aci", score="log").diagnose() == []


def test_even_coverage_raises_no_alarm():
    found = [af.conformalize(noise(400, seed=seed), np.zeros(400)).diagnose() for seed in range(20)]
    assert not any(found)


@pytest.mark.parametrize("target", ["step", "total", "path"])
def test_a_fan_shows_one_forecast_after_its_history(target):
    y = pd.Series(10 + noise(120), pd.date_range("2024-01-01", periods=120))
    options = {"coverage": [0.5, 0.8], "target": target, "history": y[:50]}
    result = af.conformalize(y[50:], np.full((70, 4), 10), **options)
    ax = result.plot("fan", start="2024-02-01", end=y.index[100])
    lines = {line.get_label(): line for line in ax.lines}
    assert lines["Forecast"].get_ydata().tolist() == result.forecast[50].tolist()
    assert len(lines["Observed"].get_ydata()) == 104 - 31
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert set(band) == {*result.lower[50, :, 1], *result.upper[50, :, 1]}


@pytest.mark.parametrize("length", [60, 120, 121, 400])
@pytest.mark.parametrize("start", [None, 0])
def test_a_summary_holds_what_the_metrics_give(length, start):
    y = np.where(noise(length, seed=1) > 2.5, np.nan, noise(length).round(1))
    result = af.conformalize(y, 0 * noise(length), method="aci", coverage=[0.5, 0.9])
    for column, level in enumerate(result.coverage):
        bounds = result.lower[:, column], result.upper[:, column]
        radii = bounds[1], np.abs(y)
        wanted = {
            "coverage": af.metrics.coverage(y, *bounds),
            "miss_below": af.metrics.miss_below(y, bounds[0]),
            "interval_score": af.metrics.interval_score(y, *bounds, level),
            "pinball_loss": af.metrics.pinball_loss(*radii, level),
            "path_length": af.metrics.path_length(*(b + 0 * y for b in bounds)),
            "regret": af.metrics.regret(*radii, level),
            "strongly_adaptive_regret": af.metrics.strongly_adaptive_regret(*radii, level),
        }
        found = result.summary(start=start).loc[(level, 1), list(wanted)]
        assert found.to_dict() == pytest.approx(wanted)

"""Wrap an sktime forecaster and a darts model, and walk through three centuries of sunspots."""

import matplotlib.pyplot as plt
import pandas as pd
from darts import TimeSeries
from darts.models import LinearRegressionModel
from sktime.forecasting.auto_reg import AutoREG
from statsmodels.datasets import sunspots

import aci_forecast as af
from common import command_line, save

arguments = command_line(__doc__).parse_args()
y = sunspots.load_pandas().endog.rename("Sunspots")
y = y.set_axis(pd.date_range("1700", periods=len(y), freq="YS"))[: 130 if arguments.quick else None]


def through_sktime(method):
    model = af.wrap(AutoREG(lags=3), method=method, calibration_window=20, limits=(0, None))
    return model.fit(y[:80], fh=[1]).update(y[80:]).result_


def through_darts(method):
    series = TimeSeries.from_series(y)
    model = af.wrap(LinearRegressionModel(lags=9).fit(series[:60]), method=method, limits=(0, None))
    model.historical_forecasts(series, predict_likelihood_parameters=True)
    return model.result_


results = {
    (framework, method): run(method)
    for framework, run in (("sktime", through_sktime), ("darts", through_darts))
    for method in ("auto", "split")
}
start = y.index[80]  # Auto has intervals before this too, while split conformal warms up.
table = pd.DataFrame({key: found.summary(start=start).iloc[0] for key, found in results.items()}).T
print("90% intervals, one year ahead. A lower interval score is better.")
print(table[["coverage", "mean_width", "interval_score"]].round(2))

figure, axes = plt.subplots(2, figsize=(10, 5.5), sharex=True, sharey=True, layout="constrained")
for ax, method in zip(axes, ("auto", "split"), strict=True):
    results["darts", method].plot(ax=ax, start=y.index[-100])
save(figure, arguments.output, "demo")

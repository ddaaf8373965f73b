"""Mauna Loa CO2 through darts: a model trained once drifts off, and its intervals follow."""

from darts import TimeSeries, metrics
from darts.models import ConformalNaiveModel, LinearRegressionModel
from statsmodels.datasets import co2

from aci_forecast_darts import AdaptiveConformalModel
from common import command_line, save

arguments = command_line(__doc__).parse_args()
series = TimeSeries.from_series(co2.load_pandas().data["co2"].ffill())
series = series[:700] if arguments.quick else series
base = LinearRegressionModel(lags=8).fit(series[:400])

for wrapper in (ConformalNaiveModel, AdaptiveConformalModel):
    model = wrapper(base, quantiles=[0.05, 0.5, 0.95])
    found = model.historical_forecasts(
        series, start=500, forecast_horizon=4, predict_likelihood_parameters=True
    )
    coverage, width = (
        m(series, found, q_interval=(0.05, 0.95)) for m in (metrics.mic, metrics.miw)
    )
    print(f"{wrapper.__name__:<24} coverage {coverage:.1%}, mean width {width:.2f} ppm")

save(model.result_.plot("coverage", step=4, window=200).figure, arguments.output, "with_darts")

"""Airline passengers through sktime: fit, update month by month, and look back."""

from sktime.datasets import load_airline
from sktime.forecasting.theta import ThetaForecaster

import aci_forecast as af
from common import command_line, save

arguments = command_line(__doc__).parse_args()
y = load_airline()
window, months = (25, 2) if arguments.quick else (70, 24)

model = af.wrap(ThetaForecaster(sp=12), coverage=[0.8, 0.9], calibration_window=window)
model.fit(y[:-months], fh=[1, 2, 3])
for month in y.index[-months:]:
    model.update(y[month:month])

print(model.predict_interval(coverage=[0.8, 0.9]).round())
print(model.result_)
save(model.result_.plot().figure, arguments.output, "with_sktime")

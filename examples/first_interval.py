"""The README's picture: intervals for one forecast, from two years of data and no backtest."""

import matplotlib.pyplot as plt
import numpy as np
from sktime.datasets import load_airline

import aci_forecast as af
from common import command_line, save

arguments = command_line(__doc__).parse_args()
past = load_airline().to_numpy()[:24]
forecast = 1.1 * past[-12:]
result = af.conformalize([np.nan], [forecast], history=past, coverage=[0.8, 0.95])

figure, ax = plt.subplots(figsize=(9, 2.6), layout="constrained")
result.plot("fan", ax=ax).set(title="", xlabel="Months from now", ylabel="Airline passengers")
save(figure, arguments.output, "first_interval")

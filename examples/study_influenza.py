"""The paper's case study: influenza one week ahead, on the log scale, after a season of warm-up.

The CSV file holds either forecasts (unique_id, cutoff, ds, y, forecast) or a weekly series (time
and one more column), which seasonal ARIMA then forecasts from 2010 to 2017.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from darts import TimeSeries
from darts.models import ARIMA
from tqdm import tqdm

import aci_forecast as af
from common import command_line, paper_comparison, report


def from_forecasts(table):
    cutoff, ds = (pd.to_datetime(table[name], format="ISO8601") for name in ("cutoff", "ds"))
    table = table.assign(ds=ds)[ds - cutoff == pd.Timedelta(weeks=1)]
    return {name: rows.set_index("ds").sort_index() for name, rows in table.groupby("unique_id")}


def from_series(table, quick):
    rate = table.set_index(pd.to_datetime(table.pop("time"), format="ISO8601")).squeeze("columns")
    rate = rate["2008-10":"2012-03"] if quick else rate["2005-10":"2017-09"]
    series = TimeSeries.from_series(np.log(rate), fill_missing_dates=True)
    first = rate["2010-10":].index[0]
    base = ARIMA(2, 0, 0, seasonal_order=(0, 0, 0, 0) if quick else (1, 0, 0, 52), trend="c")
    model = af.wrap(base, cal_start=first)
    with warnings.catch_warnings(action="ignore"):
        model.historical_forecasts(series, retrain=52, verbose=True)
    return {"SARIMA": np.exp(model.result_.to_frame()[["y", "forecast"]])}


def compare(rows):
    # Seasons change in August.
    season = (rows.index - pd.DateOffset(months=7)).year
    warm_up = season == season[0]
    max_radius = np.abs(np.log(rows.y / rows.forecast))[warm_up].max()
    return paper_comparison(rows.y, rows.forecast, max_radius, rows.index[~warm_up][0], score="log")


if __name__ == "__main__":
    parser = command_line(__doc__)
    parser.add_argument("file", type=Path)
    arguments = parser.parse_args()
    table = pd.read_csv(arguments.file)
    if {"unique_id", "cutoff", "ds", "y", "forecast"} <= set(table):
        models = from_forecasts(table)
    elif "time" in table and table.shape[1] == 2:
        models = from_series(table, arguments.quick)
    else:
        parser.error(f"the file has the columns {list(table)}; see --help for those it needs")
    runs = pd.concat({name: compare(rows) for name, rows in tqdm(models.items())}, names=["model"])
    report(runs, "model", arguments.output, f"study_influenza_{arguments.file.stem}")

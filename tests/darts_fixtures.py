"""Saved darts wrappers that every later release must open.

Run this file with a folder name, and perhaps some cases, to add the fixtures of a new format
version. Leave old ones alone.
"""

import json
import pickle
import sys
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
from darts import TimeSeries, models

import aci_forecast as af
from aci_forecast_darts import AdaptiveConformalModel
from darts_support import QUIET, Q

FOLDER = Path(__file__).parent / "data" / "saved"
LIBRARIES = ("darts", "numpy", "pandas", "scikit-learn")


def wavy(phase, length=170):
    """A weekly wave with noise that no random number generator's version can change."""
    t = np.arange(length)
    values = 20 + 3 * np.sin(t * 2 * np.pi / 7) + np.sin(t**2.0 + phase)
    return TimeSeries(pd.date_range("2024-01-01", periods=length), values, components="sales")


Y, OTHER = wavy(0), wavy(1) * 2
COVARIATES = {"past_covariates": wavy(2, 180), "future_covariates": wavy(3, 180)}


def linear(**options):
    return models.LinearRegressionModel(lags=3, **options)


def network():
    # A relative work_dir keeps the folder in which this runs out of the files.
    names = {"model_name": "fixture", "work_dir": "darts_logs"}
    return models.DLinearModel(
        7, 3, kernel_size=3, n_epochs=2, random_state=0, pl_trainer_kwargs=QUIET, **names
    )


def refitted():
    """A wrapper that holds forecasts which its base can no longer make."""
    model = af.wrap(linear().fit([Y[:30], OTHER[:30]]), method="aci", cal_start=30)
    model.predict(3, [Y[:140], OTHER[:140]])
    return model.fit([Y[:150], OTHER[:145]])


def issuing():
    """A wrapper that has handed out forecasts which no backtest would give."""
    sold_out = Y.with_values(1.0 * (Y.values() > 23))
    model = af.wrap(linear(), method="aci", censored=sold_out)
    model.fit(Y[:130])
    for end in range(133, 138):
        model.predict(3, Y[:end] + 0.01)
    return model


#: By name: how the wrapper is made, and the data on which it is continued.
CASES = {
    "fitted_by_user": (
        lambda: af.wrap(linear().fit(Y[:60]), coverage=[0.5, 0.9], limits=(0, 23.5)),
        {"series": Y},
    ),
    "twin": (lambda: af.wrap(linear(), method=af.FACI(span=50)).fit(Y[:130]), {"series": Y}),
    "clean": (lambda: af.wrap(linear(), symmetric=False).fit(Y[:130]), {"series": Y}),
    "pickled": (lambda: af.wrap(linear(), method="pi", cal_stride=2).fit(Y[:130]), {"series": Y}),
    "local": (lambda: af.wrap(models.NaiveSeasonal(7), method="aci").fit(Y[:130]), {"series": Y}),
    "local_auto": (lambda: af.wrap(models.NaiveDrift()).fit(Y[:130]), {"series": Y}),
    "list": (
        lambda: af.wrap(linear(), method="agaci").fit([Y[:130], OTHER[:100]]),
        {"series": [Y, OTHER]},
    ),
    "covariates": (
        lambda: af.wrap(
            linear(lags_past_covariates=2, lags_future_covariates=[0]),
            method="split",
            cal_length=30,
            groups=TimeSeries(wavy(0, 180).time_index, np.arange(180.0) % 2),
        ).fit(Y[:130], **COVARIATES),
        {"series": Y} | COVARIATES,
    ),
    "cal_start": (
        lambda: af.wrap(
            linear().fit([Y[:60], OTHER[:60]]), method="saocp", cal_start=Y.time_index[60]
        ),
        {"series": Y},
    ),
    "refitted": (refitted, {"series": [Y, OTHER]}),
    "issued": (issuing, {"series": Y}),
    "totals": (
        lambda: af.wrap(
            linear(),
            method="aci",
            quantiles=[0.2, 0.8, 0.9],
            target="total",
            covariates=[wavy(4, 180), "is_month_start"],
            limits=(wavy(5, 180) - 1.5, None),
        ).fit(Y[:130]),
        {"series": Y},
    ),
    "torch": (
        lambda: af.wrap(network(), method="sfogd").fit(Y[:130].astype("float32")),
        {"series": Y.astype("float32")},
    ),
}


#: A prediction and a backtest, by the name under which their values are saved.
CALLS = {
    "predict": lambda model, data: model.predict(3, **data, **Q),
    "backtest": lambda model, data: model.historical_forecasts(
        **data, start=160, stride=2, forecast_horizon=2, **Q
    ),
}


def listed(found):
    return found if isinstance(found, list) else [found]


def flat(found):
    return np.ravel([series.all_values() for series in listed(found)]).tolist()


def opened(path):
    """Open a fixture under safe loading."""
    options = {"pl_trainer_kwargs": QUIET} if path.stem == "torch" else {}
    return AdaptiveConformalModel.load(path, **options)


if __name__ == "__main__":
    folder = FOLDER / sys.argv[1] / "darts"
    folder.mkdir(parents=True)
    expected = {"versions": {name: version(name) for name in (*LIBRARIES, "torch")}}
    for name in sys.argv[2:] or CASES:
        make, data = CASES[name]
        path = folder / f"{name}.pkl"
        if name == "pickled":
            path.write_bytes(pickle.dumps(make()))
        else:
            make().save(path, clean=name == "clean")
        model = opened(path)
        expected[name] = {key: flat(call(model, data)) for key, call in CALLS.items()}
    (folder / "expected.json").write_text(json.dumps(expected) + "\n")

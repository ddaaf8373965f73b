"""Saved sktime wrappers that every later release must open.

Run this file with a folder name, such as ``v2``, to add the fixtures of a new state version. Leave
old ones alone: ``v1`` was written by the first release.
"""

import json
import lzma
import pickle
import sys
import warnings
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression
from sktime.forecasting.compose import YfromX, make_reduction
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.theta import ThetaForecaster
from sktime.forecasting.trend import TrendForecaster
from sktime.transformations.boxcox import LogTransformer

import aci_forecast as af

FOLDER = Path(__file__).parent / "data" / "saved"
LIBRARIES = ("numpy", "pandas", "scikit-base", "scikit-learn", "sktime", "statsmodels")
DAYS = pd.period_range("2020-01-01", periods=48, freq="D")
Y = pd.Series(50 + np.sin(np.arange(48) ** 2.0).cumsum(), DAYS, name="sales")
X = pd.DataFrame({"price": 2 + np.cos(np.arange(48) ** 3.0)}, DAYS)
WIDE = pd.DataFrame({"a": Y, "b": 100 - Y})
FITTED, SAVED, CONTINUED = 36, 38, 41  # How many times have been seen at each stage.


@dataclass
class Case:
    base: Any
    options: dict = field(default_factory=dict)
    y: Any = field(default_factory=Y.copy)
    X: Any = None
    fit_fh: Any = (1, 2)
    fh: Any = (1, 2)
    fitted: bool = True
    zipped: bool = False  # Whether it goes through sktime's own save.
    since: int = 1  # The first state version that has it.

    def rows(self, start, stop):
        """Return y and X at a range of times."""
        times = self.y.index.get_level_values(-1).unique().sort_values()[start:stop]
        return [
            None if table is None else table[table.index.get_level_values(-1).isin(times)]
            for table in (self.y, self.X)
        ]

    def fit(self, model):
        model.fit(*self.rows(0, FITTED), fh=self.fit_fh and list(self.fit_fh))
        return model.update(*self.rows(FITTED, SAVED), update_params=False)

    def wrapper(self):
        few = {"method": "aci", "coverage": 0.7, "calibration_window": 9, "warmup": 4}
        return af.wrap(self.base, **few | self.options)

    def answers(self, model, seen):
        ahead = {"fh": list(self.fh), "X": self.rows(seen, seen + max(self.fh))[1]}
        point = model.predict(**ahead)
        answers = {
            "rows": [str(label) for label in point.index],
            "point": np.ravel(point).tolist(),
            "bounds": np.ravel(model.predict_interval(**ahead, coverage=[0.5, 0.7])).tolist(),
            "past forecasts": np.ravel(model.result_.forecast).tolist(),
            "past bounds": np.ravel(model.result_.upper).tolist(),
        }
        if "quantiles" in self.options:
            quantiles = model.predict_quantiles(**ahead, alpha=self.options["quantiles"])
            answers["quantiles"] = np.ravel(quantiles).tolist()
        return answers

    def continuation(self, model):
        """Return what a loaded wrapper answers at once, and after some more rows."""
        model = model if self.fitted else self.fit(model)
        at_once = self.answers(model, SAVED)
        return [at_once, self.answers(model.update(*self.rows(SAVED, CONTINUED)), CONTINUED)]


def reduction(**options):
    return make_reduction(LinearRegression(), window_length=2, **options)


def panel(table):
    return pd.concat({"north": table, "south": 2 * table}, names=["shop", "day"])


CASES = {
    "auto": Case(NaiveForecaster(), {"method": "auto", "calibration_window": 25, "warmup": 20}),
    "theta": Case(ThetaForecaster(), {"method": "agaci", "symmetric": False}, zipped=True),
    "pipeline": Case(LogTransformer() * TrendForecaster(), {"method": "faci", "score": "log"}),
    "band": Case(NaiveForecaster(), {"score": "quantile", "coverage": [0.5, 0.7]}),
    "never refitted": Case(reduction(), {"method": "sfogd", "refit": False}),
    "refitted now and then": Case(reduction(), {"method": "pi", "refit": 4}),
    "holes": Case(TrendForecaster(), {"method": "saocp"}, Y.mask(DAYS[31] == DAYS).drop(DAYS[5])),
    "zoned days": Case(
        NaiveForecaster(),
        {"limits": (0, 60)},
        Y.set_axis(pd.date_range("2024-02-21", periods=48, tz="Europe/Paris")),
    ),
    "waiting for X": Case(
        YfromX(LinearRegression()), y=Y + 3 * X.price, X=X, fit_fh=(1, 2, 3), fh=(1, 2, 3)
    ),
    "direct with X": Case(reduction(strategy="direct"), X=X, zipped=True),
    "spread in X": Case(NaiveForecaster(), {"score": "scaled", "spread": "price"}, X=X),
    "ragged panel": Case(
        NaiveForecaster(),
        {"method": "split"},
        pd.concat({"long": WIDE, "short": 2 * WIDE[8:33]}),
    ),
    "global panel": Case(reduction(pooling="global"), y=panel(Y.to_frame()), X=panel(X)),
    "another horizon": Case(NaiveForecaster(), fh=(2, 4)),
    "no horizon in fit": Case(TrendForecaster(), fit_fh=None),
    "unfitted": Case(NaiveForecaster(), {"method": af.ACI(gamma=0.05)}, fitted=False),
    "totals": Case(
        NaiveForecaster(),
        {
            "target": "total",
            "quantiles": [0.3, 0.8],
            "covariates": ["price", "shelf", "quarter"],
            "limits": ("last", None),
        },
        Y.cumsum(),
        X.assign(shelf=pd.Categorical(np.arange(48) % 3)),
        since=2,
    ),
    "paths": Case(TrendForecaster(), {"target": "path"}, fit_fh=(1, 2, 3), since=2),
    "sell-outs": Case(
        NaiveForecaster(),
        {"counts": True, "censored": "out", "gap": 1, "target": "total", "total_every": 2},
        Y.round(),
        X.assign(out=X.price > 2.5),
        fit_fh=(2, 3, 4),
        fh=(2, 3, 4),
        since=3,
    ),
}


def installed():
    return {name: version(name) for name in LIBRARIES}


def path(folder, name):
    return folder / (name.replace(" ", "_").lower() + (".zip" if CASES[name].zipped else ".pkl.xz"))


def write(folder):
    folder.mkdir(parents=True)
    expected, bare = {}, {}
    for name, case in CASES.items():
        model = case.wrapper()
        if case.fitted:
            case.answers(case.fit(model), SAVED)
        if case.zipped:
            model.save(path(folder, name).with_suffix(""))
        else:
            path(folder, name).write_bytes(lzma.compress(pickle.dumps(model)))
        expected[name] = case.continuation(model)
        y, X = case.rows(0, FITTED)
        bare[name] = pickle.dumps((case.base.clone().fit(y.ffill(), X, fh=[1, 2]), y))
    (folder / "bare.pkl.xz").write_bytes(lzma.compress(pickle.dumps(bare)))
    record = {"libraries": installed(), "answers": expected}
    (folder / "expected.json.xz").write_bytes(lzma.compress(json.dumps(record).encode()))


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        write(FOLDER / sys.argv[1] / "sktime")

"""Saved streams and results that every later release must open.

To add the fixtures of a new format version, run this file with a folder name. It writes only the
files that are missing, so old ones stay as their release saved them.
"""

import gzip
import json
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import aci_forecast as af
from support import NAMES, noise

FOLDER = Path(__file__).parent / "data" / "saved"
Y = 10 + np.sin(np.arange(70) ** 2.0)
FORECAST = np.full((70, 2), 10.1)


def continuation(calibrator):
    """Settle the pending forecast, and return the bounds of the steps that follow."""
    calibrator.update(Y[60], at="2024-03-02")
    result = calibrator.catch_up(Y[61:], FORECAST[61:])
    return [result.lower.ravel().tolist(), result.upper.ravel().tolist()]


# Panels that have outlived their window, so that their history alone could not restore them.
PANELS = {
    "auto": {"method": af.Auto(window=9, period=5)},
    "auto-sides-groups": {"method": af.Auto(window=9), "symmetric": False, "score": "log"},
    "auto-band": {"method": af.Auto(window=9), "score": "quantile"},
    "auto-pool": {"method": af.Auto(window=9), "pool": True, "freq": "D"},
    "auto-total": {"method": af.Auto(window=9), "target": "total", "quantiles": [0.3, 0.9]},
    "auto-path-covariates": {"method": af.Auto(window=9), "target": "path"},
    "auto-counts-censored": {"method": af.Auto(window=9), "counts": True, "target": "total"},
    "aci-counts-censored": {"method": af.ACI(window=9), "counts": True, "warmup": 3},
    "aci-path-covariates": {"method": af.ACI(window=9), "target": "path", "quantiles": [0.6]},
    "agaci-groups": {"method": af.AgACI(window=9), "warmup": 3},
    "faci-band": {"method": af.FACI(window=9), "score": "quantile", "symmetric": False},
    "pi-spread": {"method": af.ConformalPI(window=9), "score": "scaled"},
}


def panel_data(name, rows):
    time, step = np.arange(130)[rows, None], np.arange(3)
    y = np.array([10 + np.sin(time[:, 0] ** 2.0), 50 + 9 * np.cos(time[:, 0] ** 3.0)])
    y[0, time[:, 0] % 17 == 0] = np.nan
    forecast = np.array([10.1 + 0.1 * np.cos(time + step), 49 + np.sin(time * step)])
    data = {"y": y, "forecast": forecast}
    if "counts" in name:
        data |= {"y": y.round(), "censored": np.cos(y * time[:, 0]) > 0.5}
    if "groups" in name:
        data["groups"] = np.broadcast_to(np.where((time + step) % 2, "odd", "even"), forecast.shape)
    if "covariates" in name:
        columns = [(time + step) % 3 == 0, np.where((time + step) % 4, "dry", "wet")]
        data["covariates"] = np.array([np.stack([c.astype(object) for c in columns], -1)] * 2)
    if "band" in name:
        data |= {"lower": 0.95 * forecast, "upper": 1.1 * forecast}
    if "spread" in name:
        data["spread"] = forecast / 10
    return data


def panel_stream(name):
    calibrator = af.Calibrator(coverage=[0.873137, 0.6123], horizon=3, n_series=2, **PANELS[name])
    calibrator.catch_up(**panel_data(name, slice(100)))
    given = panel_data(name, [100])
    calibrator.predict(**{k: v[:, 0] for k, v in given.items() if k not in ("y", "censored")})
    return calibrator


def panel_continuation(calibrator, name):
    calibrator.update(panel_data(name, [100])["y"][:, 0])
    result = calibrator.catch_up(**panel_data(name, slice(101, 107)))
    quantiles = [] if result.quantiles is None else result.quantiles.ravel().tolist()
    return [result.lower.ravel().tolist() + quantiles, result.upper.ravel().tolist() + quantiles]


class Padded(af.Auto):
    def threshold(self, state, coverage, past):
        return super().threshold(state, coverage, past) + 0.01


class Numbered(af.Auto):
    revision = 7


# Files of one series whose log has lost most of its errors, and all those of one group.
OUTLIVED = {
    "totals": {"method": af.Auto(window=100), "target": "total"},
    "rare-group": {"method": af.Auto(window=100)},
    "subclass": {"method": Padded(window=100)},
    "own-revision": {"method": Numbered(window=100)},
}


def outlived_data(name, rows):
    time = np.arange(340)[:, None] + np.arange(4)
    data = {"y": 100 + 3 * noise(340), "forecast": 100 + noise(340, 4, seed=1) / 2}
    if "group" in name:
        data["groups"] = np.where((time < 100) | (time > 310), "rare", "usual")
    return {key: values[rows] for key, values in data.items()}


def outlived_stream(name):
    calibrator = af.Calibrator(horizon=4, **OUTLIVED[name])
    calibrator.catch_up(**outlived_data(name, slice(300)))
    return calibrator


def results():
    table = pd.DataFrame({"ds": range(70), "y": Y, "forecast": 10.1})
    return {
        "arrays": af.conformalize(Y, FORECAST, method="faci", groups=np.arange(70) % 2),
        "table": af.frame_result(table, coverage=[0.6, 0.9]),
        "totals": af.conformalize(
            **panel_data("covariates", slice(60)),
            history=panel_data("", slice(100, 130))["y"],
            limits=(np.zeros(60), None),
            target="total",
            quantiles=[0.3, 0.9],
            pool=True,
        ),
        "censored": af.conformalize(**panel_data("counts", slice(60)), method="aci", counts=True),
        "table-paths": af.frame_result(
            table[60:].assign(odd=table["ds"] % 2),
            backtest=table[20:60].assign(odd=table["ds"] % 2),
            history=table[["ds", "y"]][:60],
            target="path",
            covariates="odd",
        ),
    }


def digest(result):
    """What a user would look at: each figure of the summary, and the last parameter."""
    figures = result.summary().filter(regex="^(?!q-)")  # Earlier releases judged no quantiles.
    return [*figures.to_numpy().ravel().tolist(), *result.theta[-1].ravel().tolist()]


def _dump(value, path):
    path.write_bytes(gzip.compress(pickle.dumps(value), mtime=0))


def _write_streams(folder):
    for name in NAMES:
        calibrator = af.Calibrator(method=name, coverage=0.873137, horizon=2, limits=(0, None))
        calibrator.catch_up(Y[:60], FORECAST[:60], at="2024-03-01")
        calibrator.predict(FORECAST[60])
        calibrator.save(folder / f"{name}.aci")
        yield name, continuation(calibrator)


def _write_pickled_streams(folder):
    for name in PANELS:
        _dump(calibrator := panel_stream(name), folder / f"{name}.pkl.gz")
        yield name, panel_continuation(calibrator, name)


def _write_outlived_streams(folder):
    for name in OUTLIVED:
        (calibrator := outlived_stream(name)).save(folder / f"{name}.aci")
        yield name, calibrator.catch_up(**outlived_data(name, [300])).n_scores.tolist()


def _write_pickled_results(folder):
    for name, result in results().items():
        _dump(result, folder / f"{name}.pkl.gz")
        yield name, digest(result)


if __name__ == "__main__":
    writers = {
        ".": _write_streams,
        "calibrators": _write_pickled_streams,
        "outlived": _write_outlived_streams,
        "results": _write_pickled_results,
    }
    for part, write in writers.items():
        if not (expected := FOLDER / sys.argv[1] / part / "expected.json").exists():
            expected.parent.mkdir(parents=True, exist_ok=True)
            expected.write_text(json.dumps(dict(write(expected.parent))))

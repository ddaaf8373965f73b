"""A saved wrapper of a function that every later release must open.

Run this file with a folder name to add the fixture of a new format version. Leave old ones alone.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import aci_forecast as af

FOLDER = Path(__file__).parent / "data" / "saved"
TIME = np.arange(130)
Y = pd.DataFrame(
    {"tea": 9 + 4 * np.sin(TIME**2.0), "jam": 2 + 2 * np.cos(TIME**3.0)},
    pd.date_range("2024-01-01", periods=130),
).round()


def mean(y, h):
    return np.repeat(y.mean(), h)


def continuation(model):
    at_once = model.predict()
    later = model.update(Y[119:126], censored=Y[119:126] > 11).predict()
    return np.r_[at_once.to_numpy().ravel(), later.to_numpy().ravel(), model.result_.issued.sum()]


if __name__ == "__main__":
    warnings.simplefilter("ignore", af.CalibrationWarning)
    folder = FOLDER / sys.argv[1] / "function"
    folder.mkdir(parents=True)
    options = {"method": "aci", "coverage": 0.7, "warmup": 3, "counts": True, "target": "total"}
    model = af.wrap(lambda y, h: mean(y, h) + 1, issue_times="Monday", gap=1, **options)
    for end in (105, 112, 119):
        model.fit(Y[:end], horizon=2, censored=Y > 11).predict()
    model.model = None  # A function's code would tie the file to one version of Python.
    model.save(folder / "panel.wrapper")
    answers = continuation(type(model).load(folder / "panel.wrapper", mean))
    (folder / "expected.json").write_text(
        json.dumps({"pandas": pd.__version__, "answers": answers.tolist()}) + "\n"
    )

"""Saved streams that every later release must open.

Run this file with a folder name to add the fixtures of a new format version. Leave old ones alone.
"""

import json
import sys
from pathlib import Path

import numpy as np

import aci_forecast as af

FOLDER = Path(__file__).parent / "data" / "saved"
Y = 10 + np.sin(np.arange(70) ** 2.0)
FORECAST = np.full((70, 2), 10.1)


def continuation(calibrator):
    """Settle the pending forecast, and return the bounds of the steps that follow."""
    calibrator.update(Y[60], at="2024-03-02")
    result = calibrator.catch_up(Y[61:], FORECAST[61:])
    return [result.lower.ravel().tolist(), result.upper.ravel().tolist()]


if __name__ == "__main__":
    folder, expected = FOLDER / sys.argv[1], {}
    folder.mkdir(parents=True)
    for name in ("auto", "aci", "agaci", "faci", "sfogd", "saocp", "pi", "split"):
        calibrator = af.Calibrator(method=name, coverage=0.873137, horizon=2, limits=(0, None))
        calibrator.catch_up(Y[:60], FORECAST[:60], at="2024-03-01")
        calibrator.predict(FORECAST[60])
        calibrator.save(folder / f"{name}.aci")
        expected[name] = continuation(calibrator)
    (folder / "expected.json").write_text(json.dumps(expected))

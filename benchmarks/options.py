"""What each option costs beside plain Auto, and how that grows. Arguments select rows by name."""

import sys
import warnings
from functools import partial

import numpy as np

import aci_forecast as af
from aci_forecast._kernels import _jit
from measure import best_in_turns, noise, report

_jit.forced = True  # Else a small job that is run to warm up would compile nothing.

#: Each option's arguments, and how many times as long as plain Auto it may take.
OPTIONS = {
    "11 levels": ({"coverage": np.linspace(0.1, 0.98, 11)}, 3),
    "pool": ({"pool": True}, 2),
    "totals": ({"target": "total"}, 2),
    "paths": ({"target": "path"}, 2),
    "five covariates": ({"covariates": 5}, 2),
    "three quantiles": ({"quantiles": [0.1, 0.5, 0.9]}, 2),
}


def panel(series=500, origins=200, covariates=0, **options):
    if covariates:
        options["covariates"] = noise(series, origins + 12, covariates)
    y, forecast = noise(series, origins), noise(series, origins, 12)
    return partial(af.conformalize, y, forecast, **options)


def ratio(work, other):
    first, second = best_in_turns(work, other, turns=3)
    return first / second


def option(name):
    options, limit = OPTIONS[name]
    report(f"{name} / plain Auto", ratio(panel(**options), panel()), limit, "x")
    small = panel(100, **options)
    report("  1,000 series / 100", ratio(panel(1000, **options), small), 12, "x")
    report("  2,000 origins / 200", ratio(panel(100, 2000, **options), small), 12, "x")


def summary():
    for method in ("auto", "aci"):
        run = panel(method=method)
        report(f"summary() / the run, {method}", ratio(run().summary, run), 1, "x")


if __name__ == "__main__":
    warnings.simplefilter("ignore", af.CalibrationWarning)
    for name, case in {**{n: partial(option, n) for n in OPTIONS}, "summary": summary}.items():
        if any(word in name for word in sys.argv[1:] or [""]):
            case()

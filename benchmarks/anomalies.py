"""Faults injected into real series: how many are caught, and how many alarms are false."""

import warnings

import numpy as np
import pandas as pd

import aci_forecast as af
from long_series import REGRESSION_LENGTH, from_folder, shipped
from reporting import data_folder, show

ALARM = 0.01  # A tail probability below this is one.
SIZE = 8  # Of a fault, in mean absolute errors of the forecaster.
EVERY = (250, 50)  # A fault comes every so many steps.
AFTER = 10  # So many steps count as after it.
SETTLING = 100  # Errors before the first fault.


def alarms(case, every):
    """Shares of steps with an alarm, one step ahead of an autoregression that sees the faults."""
    clean = case.fitted(1)[..., 0]
    errors, time = np.abs(case.y - clean), np.arange(case.y.shape[1]) - case.start - SETTLING
    is_fault, is_after = ((time >= 0) & own for own in (time % every == 0, time % every <= AFTER))
    signs = np.random.default_rng(0).choice([-1, 1], case.y.shape)
    y = case.y + is_fault * signs * SIZE * np.nanmean(errors, axis=1, keepdims=True)
    forecast = case._replace(y=y).fitted(1)[..., 0]
    auto, unshaken = (af.conformalize(y, f).tail_probability() < ALARM for f in (forecast, clean))
    first = np.abs(y - forecast)[:, case.start : case.start + SETTLING]
    fixed = np.abs(y - forecast) > np.nanquantile(first, 1 - ALARM, axis=1, keepdims=True)

    def share(found, times):
        return found[times & ~np.isnan(y)].mean()

    ordinary, is_after = (time >= 0) & ~is_after, is_after & ~is_fault
    return {
        "caught": share(auto, is_fault),
        "false": share(auto, ordinary),
        "after a fault": share(auto, is_after),
        "after, forecasts unshaken": share(unshaken, is_after),
        "fixed threshold: caught": share(fixed, is_fault),
        "fixed threshold: false": share(fixed, ordinary),
    }


if __name__ == "__main__":
    folder = data_folder(__doc__)
    warnings.simplefilter("ignore")
    cases = [*shipped(), *(from_folder(folder) if folder else ())]
    cases = [case for case in cases if case.y.shape[1] > 3 * REGRESSION_LENGTH]
    for every in EVERY:
        table = pd.DataFrame({case.name: alarms(case, every) for case in cases})
        show(f"{alarms.__doc__} One in {every}.", table.assign(Mean=table.mean(axis=1)).T)

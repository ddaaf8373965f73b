"""Latency, threads and memory at scale. Arguments select cases by name."""

import sys
from functools import partial

import numpy as np
import pandas as pd

import aci_forecast as af
from aci_forecast._kernels import _jit
from measure import best_in_turns, best_time, noise, report, resident, timed_with_peak, worker

_jit.forced = True  # Else a small job that is run to warm up would compile nothing.


def stream():
    calibrator, values = af.Calibrator(horizon=7), noise(1000).tolist()

    def steps():
        for y in values:
            calibrator.predict(np.zeros(7))
            calibrator.update(y)

    early = best_time(steps, 3)
    calibrator.catch_up(noise(100_000), np.zeros((100_000, 7)))
    late = best_time(steps, 3)
    report("One live predict and update of 7 steps, Auto", 1e3 * early / len(values), 3, " ms")
    report("Cost of a step after 100,000 / at the start", late / early, 1.2, "x")


def threads():
    y, forecast = noise(2000, 200), noise(2000, 200, 12)
    for method in ("auto", "aci"):
        run = partial(af.conformalize, y, forecast, method=method)
        one, two = best_in_turns(partial(run, n_jobs=1), partial(run, n_jobs=2))
        report(f"Two threads / one, {method}", one / two, 1.7, "x", at_most=False)


def panel():
    y, forecast = noise(10_000, 200), noise(10_000, 200, 12)
    af.conformalize(y[:2], forecast[:2])
    before = resident()
    _, added = timed_with_peak(partial(af.conformalize, y, forecast))
    data = y.nbytes + 3 * forecast.nbytes
    report("10,000 x 200 x 12: process peak / inputs and bounds", (before + added) / data, 2, "x")


def joint():
    y, forecast = noise(10_000, 30) + noise(30), np.zeros((10_000, 30, 12))
    af.conformalize(y[:2], forecast[:2]).sample(2, joint=True)
    result = af.conformalize(y, forecast)
    before = resident()
    seconds, added = timed_with_peak(partial(result.sample, 200, 0, joint=True))
    report("200 joint paths of 10,000 series x 12 steps, 30 origins", seconds, 10, " s")
    report("  the process's peak memory", (before + added) / 1e9, 1, " GB")


def backtest_table(series, origins=250, horizon=8):
    ids, cutoff, step = np.indices((series, origins, horizon)).reshape(3, -1)
    days = pd.date_range("2020-01-01", periods=origins + horizon)
    target = cutoff + step + 1
    y = noise(series, len(days))[ids, target]
    columns = {"unique_id": ids, "cutoff": days[cutoff], "ds": days[target], "y": y}
    return pd.DataFrame(columns).assign(forecast=noise(len(ids)))


def table_cost(table):
    af.conformalize_frame(backtest_table(2))
    seconds, added = timed_with_peak(partial(af.conformalize_frame, table))
    return seconds, 1 + added / table.memory_usage(deep=True).sum()


def tables():
    small = backtest_table(500)
    table_cost(small)
    small_time = best_time(partial(af.conformalize_frame, small), 3)
    large = backtest_table(5000)
    seconds, peak = table_cost(large)
    seconds = min(seconds, best_time(partial(af.conformalize_frame, large), 2))
    report("Table of 10 million rows", seconds, 30, " s")
    report("  peak memory, the table included / the table's", peak, 3, "x")
    report("  time / that of 1 million rows", seconds / small_time, 12, "x")


def ragged():
    long = pd.DataFrame({"unique_id": -1, "ds": np.r_[np.arange(1_000_000), 10**12]})
    short = pd.DataFrame({"unique_id": np.arange(1_000_000) // 5, "ds": np.arange(1_000_000) % 5})
    _, peak = table_cost(pd.concat([long, short]).assign(y=noise(2_000_001), forecast=0.0))
    report("One long series, 200,000 short, a stray time: peak / table", peak, 10, "x")


if __name__ == "__main__":
    for case in (stream, threads, panel, joint, tables, ragged):
        if case.__name__ in (sys.argv[1:] or [case.__name__]):
            with worker() as process:
                process.submit(case).result()

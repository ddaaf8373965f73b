"""The wrapper around Chronos-2 against the bare pipeline's own quantiles, on the first day.

A score is the mean scaled interval score (MSIS) over that of the pipeline's own intervals: the
geometric mean over 80 and 95%. Lower is better. Given a folder of real data sets, its cases are
judged too. Auto was fitted on their histories.
"""

import warnings

import numpy as np
import pandas as pd
import torch
from chronos import BaseChronosPipeline

import aci_forecast as af
from cases import LEVELS, Case, judge_bounds, read
from first_day import PERCENTS, UNSEEN, series_of
from overlap import without_overlap
from reporting import data_folder, show

COUNT = 150  # Of each set outside the corpus, before those that overlap it are dropped.
ENDS = [round((1 + side * level) / 2, 3) for side in (-1, 1) for level in LEVELS]


def against_its_own(pipeline, case):
    case = case.only(np.isfinite(case.future).all(axis=1) & (case.unit() > 0))
    count, steps = case.future.shape
    inputs = [torch.tensor(y[np.isfinite(y).argmax() :], dtype=torch.float32) for y in case.history]
    own = np.concatenate(pipeline.predict_quantiles(inputs, steps, ENDS)[0])
    case = case._replace(band=np.array(np.split(own[:, None], 2, axis=-1)))
    figures = {"own 80% cover": judge_bounds(case, case.band[:, :, -1])["covered"][0]}
    for name, options in {"wrapped": {}, "14 origins": {"calibration_window": None}}.items():
        model = af.wrap(pipeline, coverage=LEVELS, method=af.Auto(period=case.period), **options)
        table = model.fit(case.history, horizon=steps).predict()
        sides = [table[[f"{side}-{percent}" for percent in PERCENTS]] for side in ("lo", "hi")]
        found = judge_bounds(case, np.reshape(sides, (2, count, steps, len(LEVELS))))
        figures |= {name: found["score"], f"{name}: cover": found["covered"][0]}
    return figures


def report(title, pipeline, cases):
    rows = {f"{case.name} ({len(case.future)})": against_its_own(pipeline, case) for case in cases}
    show(title, pd.DataFrame(rows).T, mean=True)


if __name__ == "__main__":
    folder = data_folder(__doc__)
    warnings.simplefilter("ignore")
    pipeline = BaseChronosPipeline.from_pretrained("amazon/chronos-2")
    unseen = (series_of(name, COUNT) for name in UNSEEN)
    apart = (without_overlap(Case(*own, forecast=own[-1])) for own in unseen)
    report("Series outside the corpus", pipeline, apart)
    if folder:
        report("The data folder's cases", pipeline, map(read, sorted(folder.glob("first_day/*"))))

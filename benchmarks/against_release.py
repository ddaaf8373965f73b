"""Times over those of an earlier commit of this repository, by default the first release."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from measure import best_time, noise, report, worker

ROOT = Path(__file__).resolve().parent.parent
TURNS = 10
#: Each job's method and shape of forecasts. They should take no longer than they did.
JOBS = {
    "ACI, 500 series x 200 origins x 12 steps": ("aci", (500, 200, 12)),
    "FACI, one series of 5,000": ("faci", (5000,)),
}


def seconds(folder, method, shape):
    sys.path.insert(0, str(folder))
    import aci_forecast as af

    assert Path(af.__file__).is_relative_to(folder)
    work = partial(af.conformalize, noise(*shape[:2]), np.zeros(shape), method=method)
    return best_time(work, 2 if len(shape) > 1 else 30)


if __name__ == "__main__":
    commit = (*sys.argv, "528b7ef")[1]
    with tempfile.TemporaryDirectory() as earlier, worker() as old, worker() as new:
        files = subprocess.check_output(["git", "archive", commit, "aci_forecast"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=files, cwd=earlier, check=True)
        for name, job in JOBS.items():
            sides = (new, ROOT), (old, earlier)
            turns = [
                [p.submit(seconds, at, *job).result() for p, at in sides] for _ in range(TURNS)
            ]
            report(f"{name} / {commit}", np.divide(*np.min(turns, axis=0)), 1, "x")

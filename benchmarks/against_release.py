"""Auto's time over that of an earlier commit of this repository, by default release 0.2.0."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from measure import best_time, noise, report, worker

ROOT = Path(__file__).resolve().parent.parent
TURNS = 10
#: The shape of each job's forecasts, and how many times as long it may take.
JOBS = {
    "500 series x 200 origins x 12 steps": ((500, 200, 12), 1.5),
    "50 series x 5,000 origins x 1 step": ((50, 5000, 1), 1.5),
}


def seconds(folder, shape):
    sys.path.insert(0, str(folder))
    import aci_forecast as af

    assert Path(af.__file__).is_relative_to(folder)
    return best_time(partial(af.conformalize, noise(*shape[:2]), noise(*shape)), 2)


if __name__ == "__main__":
    commit = (*sys.argv, "53b3c69")[1]
    with tempfile.TemporaryDirectory() as earlier, worker() as old, worker() as new:
        files = subprocess.check_output(["git", "archive", commit, "aci_forecast"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=files, cwd=earlier, check=True)
        for name, (shape, limit) in JOBS.items():
            sides = (new, ROOT), (old, earlier)
            turns = [
                [p.submit(seconds, at, shape).result() for p, at in sides] for _ in range(TURNS)
            ]
            report(f"Auto / {commit}, {name}", np.divide(*np.min(turns, axis=0)), limit, "x")

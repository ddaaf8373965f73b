"""A nightly job: load, add what was observed, issue today's intervals, save.

Running it twice for one day changes nothing, and after a missed night it takes the days it owes.
"""

import numpy as np
import pandas as pd

import aci_forecast as af
from common import command_line

DAY, HORIZON = pd.Timedelta(days=1), 3


# These two stand for your database and your model.
def observed(day):
    return 100 + 20 * (day.day_of_week >= 5) + np.random.default_rng(day.toordinal()).normal(0, 5)


def forecast(day):
    """Forecast ``day`` and the days after it, from what was known before."""
    return [observed(day + (step - 7) * DAY) for step in range(HORIZON)]


def nightly(path, today):
    if path.exists():
        calibrator = af.Calibrator.load(path)
    else:
        calibrator = af.Calibrator(coverage=0.9, horizon=HORIZON, limits=(0, None), freq="D")
        past = pd.date_range(end=today - DAY, periods=200)
        calibrator.catch_up([observed(d) for d in past], [forecast(d) for d in past], at=past[-1])
    if today <= calibrator.last_seen:
        raise SystemExit(f"{today:%F} is over: {path} has seen {calibrator.last_seen:%F}.")
    for day in pd.date_range(calibrator.last_seen + DAY, today - DAY):
        calibrator.update(observed(day), at=day)
    lower, upper = calibrator.predict(forecast(today))
    calibrator.save(path)
    return pd.DataFrame({"lower": lower, "upper": upper}, pd.date_range(today, periods=HORIZON))


if __name__ == "__main__":
    parser = command_line(__doc__)
    parser.add_argument("--day", type=pd.Timestamp, default="today", help="as YYYY-MM-DD")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    print(nightly(arguments.output / "sales.aci", arguments.day.normalize()).round(1))

"""Leave out the examples that need torch where that is not installed."""

from importlib.util import find_spec

collect_ignore = [] if find_spec("chronos") else ["aci_forecast_chronos"]

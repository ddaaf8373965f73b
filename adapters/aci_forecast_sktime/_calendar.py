"""Where released pickles find the calendar, which is now the core's."""

from aci_forecast.plugins import Calendar

__all__ = ["Calendar"]

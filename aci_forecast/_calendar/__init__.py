"""The one reading of time: from dates to steps and seasonal periods, and back."""

"""Sample paths: calibrated quantiles for each step, tied together as past errors were."""

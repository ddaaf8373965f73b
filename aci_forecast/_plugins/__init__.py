"""The parts of `aci_forecast.plugins`: what adapters share."""

"""The hooks, the registry that calls them, and the parts of `aci_forecast.plugins`."""

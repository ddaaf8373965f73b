"""From recorded forecasts through the core to bounds and distributions."""

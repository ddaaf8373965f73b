"""The hooks, and the lookup of what plugins offer through them."""

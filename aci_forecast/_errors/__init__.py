"""Errors: how they are scored, and the model of where the next one lies and how large it is."""

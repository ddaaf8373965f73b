"""The walk through time that every entry point runs, its state, and its compilation."""

"""The scan through time that every entry point runs, its state, and its compilation."""

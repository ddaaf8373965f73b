"""Auto in whole-array NumPy: features, a network, and the conformal correction.

Arrays have forecasts or outcomes on their last axis. Start reading at `_step`.
"""

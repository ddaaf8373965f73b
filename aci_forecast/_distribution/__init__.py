"""Each forecast's calibrated distribution, and the probabilities and paths that follow from it."""

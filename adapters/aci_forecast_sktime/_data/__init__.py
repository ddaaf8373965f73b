"""What the wrapper is given: y and X, read by their labels."""

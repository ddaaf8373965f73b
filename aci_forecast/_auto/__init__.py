"""Auto's error model: features -> fitted network -> predictive distribution."""

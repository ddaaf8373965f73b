"""A running ridge regression that is solved a little further with each row."""

from aci_forecast._engine._jit import kernel
from aci_forecast._types import Floats


@kernel
def predict(beta: Floats, x: Floats) -> float:
    """Return the fitted value."""
    fitted = 0.0
    for i in range(len(x)):
        fitted += beta[i] * x[i]
    return fitted


@kernel
def add_row(
    gram: Floats, gradient: Floats, x: Floats, residual: float, weight: float, kept: float
) -> None:
    """Add a row with its residual. Earlier rows keep the share ``kept`` of their weight."""
    for i in range(len(x)):
        weighted = weight * x[i]
        gradient[i] = kept * gradient[i] + weighted * residual
        for j in range(len(x)):
            gram[i, j] = kept * gram[i, j] + weighted * x[j]


@kernel
def improve(gram: Floats, gradient: Floats, beta: Floats, ridge: float) -> None:
    """Run one sweep of coordinate descent."""
    for i in range(len(beta)):
        # The reciprocal does not wait for the previous coordinate, as a division would.
        change = (gradient[i] - ridge * beta[i]) * (1 / (gram[i, i] + ridge))
        beta[i] += change
        for j in range(len(beta)):
            gradient[j] -= change * gram[i, j]

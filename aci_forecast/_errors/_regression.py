"""A running ridge regression that is solved a little further with each row.

Its arrays are padded with zeros to whole parts.
"""

from aci_forecast._engine._arithmetic import natural
from aci_forecast._engine._jit import kernel
from aci_forecast._engine._vectors import WIDTH, part, put, total
from aci_forecast._types import Floats

_YOUNG = 30  # Up to so many rows, each is followed by a sweep over all coefficients.


@kernel
def predict(beta: Floats, x: Floats) -> float:
    """Return the fitted value."""
    fitted = part(beta, 0) * part(x, 0)
    for j in range(WIDTH, len(x), WIDTH):
        fitted = fitted + part(beta, j) * part(x, j)
    return total(fitted)


@kernel
def add_row(
    gram: Floats, gradient: Floats, x: Floats, residual: float, weight: float, kept: float
) -> None:
    """Add a row with its residual. Earlier rows keep the share ``kept`` of their weight."""
    for j in range(0, len(x), WIDTH):
        weighted = weight * part(x, j)
        put(gradient, kept * part(gradient, j) + weighted * residual, j)
        for i in range(len(x)):
            at = i * len(x) + j
            put(gram, kept * part(gram, at) + weighted * x[i], at)


@kernel
def improve(
    gram: Floats, gradient: Floats, beta: Floats, ridge: float, rows: int, size: int, parts: int
) -> None:
    """Run coordinate descent after so many rows: on all parts at first, later on one in turn."""
    first = 0 if rows < _YOUNG else natural(rows) % parts * size
    for i in range(natural(first), parts * size if rows < _YOUNG else first + size):
        # The reciprocal does not wait for the previous coordinate, as a division would.
        change = (gradient[i] - ridge * beta[i]) * (1 / (gram[i, i] + ridge))
        beta[i] += change
        for j in range(0, len(beta), WIDTH):
            put(gradient, part(gradient, j) - change * part(gram, i * len(beta) + j), j)

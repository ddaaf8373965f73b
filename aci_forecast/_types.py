"""Type aliases shared by the core."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Reals: TypeAlias = NDArray[np.floating[Any]]  # Of either precision.
Ints: TypeAlias = NDArray[np.int64]

#: One element of a structured array. Kernels read and write its fields as attributes.
Record: TypeAlias = Any

#: The fields of a structured dtype, each ``(name, type)`` or ``(name, type, shape)``.
Fields: TypeAlias = tuple[tuple[Any, ...], ...]

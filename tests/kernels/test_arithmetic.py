"""What kernels work out by their own arithmetic, against NumPy."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from aci_forecast._kernels._arithmetic import exp


def test_the_exponential_is_right_to_the_last_bits():
    x = -np.append(np.geomspace(1e-20, 708, 5000), np.arange(0, 1021, 0.5) * np.log(2))
    assert_allclose(exp(x), np.exp(x), rtol=5e-16)


def test_the_exponential_ends_at_one_and_zero():
    assert_array_equal(exp(np.array([0, -710, -1e300, -np.inf])), [1, 0, 0, 0])

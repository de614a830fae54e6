"""The compiled Green function, against SciPy's."""

import numpy as np
import pytest
from scipy.special import hankel1

from oftwave._result.green import green

EXACT = {
    1: lambda r, k: 0.5j / k * np.exp(1j * k * r),
    2: lambda r, k: 0.25j * hankel1(0, k * r),
    3: lambda r, k: np.exp(1j * k * r) / (4 * np.pi * r),
}


@pytest.mark.parametrize("ndim", EXACT)
@pytest.mark.parametrize("unit", [1, 1e-30, 1e30])
@pytest.mark.parametrize("k", [1.3, 0.9 + 0.002j])
def test_from_far_within_a_wavelength_to_a_thousand(ndim, unit, k):
    r = np.geomspace(1e-6, 6e3, 1001).reshape(7, -1).T * unit
    wanted = EXACT[ndim](r, k / unit)
    np.testing.assert_allclose(green(r, k / unit, ndim), wanted, rtol=1e-11)
    if unit == 1:
        single = green(r, k, ndim, np.complex64)
        assert single.dtype == np.complex64
        np.testing.assert_allclose(single, wanted, rtol=2e-6)

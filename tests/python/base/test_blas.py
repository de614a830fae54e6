"""BLAS is held to one thread for a while, and gets its threads back."""

import pytest

from oftwave._base import blas


def test_the_threads_come_back_even_after_an_error():
    if (setter := blas._setter()) is None:
        pytest.skip("NumPy does not use OpenBLAS here")
    before, inside = setter(2), []

    def fail():
        with blas.one_blas_thread():
            inside.append(setter(1))
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        fail()
    assert (inside, setter(before)) == ([1], 2)

"""Keeps small dense algebra off OpenBLAS' threads, which would go on spinning for a tenth of a
second, on the cores that the solver needs next."""

import ctypes
import functools
import importlib
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_LOCK = threading.RLock()  # the number of threads is the whole process's


@functools.cache
def _setter() -> Callable[[int], int] | None:
    """Of the OpenBLAS that NumPy uses, if it does. It returns the number that it replaces."""
    try:
        library = ctypes.CDLL(importlib.import_module("numpy.linalg._umath_linalg").__file__)
        setter: Callable[[int], int] = library.openblas_set_num_threads_local
    except (ImportError, OSError, AttributeError):
        return None
    return setter


@contextmanager
def one_blas_thread() -> Iterator[None]:
    if (setter := _setter()) is None:
        yield
        return
    with _LOCK:
        before = setter(1)
        try:
            yield
        finally:
            setter(before)

"""What the two Devito peers share."""

import warnings
from collections.abc import Callable

import devito
import numpy as np

LANES = 16  # floats in a vector, and in a cache line
COURANT = 0.995  # the share of the longest stable step


def configure(threads: int) -> None:
    devito.configuration["log-level"] = "ERROR"
    devito.configuration["language"] = "openmp" if threads > 1 else "C"
    warnings.filterwarnings("ignore", "Shrinking bounds")  # we give the bounds and the halo


def table(name: str, *dimensions: devito.Dimension) -> devito.Function:
    """A placeholder without a halo, for an array of any shape."""
    shape = (LANES,) * len(dimensions)
    return devito.Function(name=name, dimensions=dimensions, shape=shape, space_order=0)


def fitted(basis: Callable[[np.ndarray], np.ndarray], power: int, band: np.ndarray) -> np.ndarray:
    """The weights of a stencil whose symbol is closest to the wavenumber's `power` on a band."""
    return np.linalg.lstsq(basis(band[:, None]), band**power, rcond=None)[0]


def on_cache_line(values: np.ndarray) -> np.ndarray:
    """A copy in single precision that starts on a cache line, as Devito's code assumes."""
    store = np.empty(values.size + LANES, np.float32)
    copy = store[-store.ctypes.data // 4 % LANES :][: values.size].reshape(values.shape)
    copy[...] = values
    return copy


def zeros(*shape: int) -> np.ndarray:
    return on_cache_line(np.broadcast_to(np.float32(0), shape))

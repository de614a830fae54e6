"""Imports of optional dependencies."""

import importlib
from typing import Any

# Top-level module -> the extra of pyproject.toml that installs it.
_EXTRA_OF = {
    "matplotlib": "plot",
    "tqdm": "progress",
    "mpi4py": "mpi",
    "jax": "jax",
    "torch": "torch",
    **dict.fromkeys(["h5py", "h5netcdf", "xarray", "segyio", "nibabel", "tifffile", "PIL"], "io"),
    **dict.fromkeys(["imagecodecs", "nrrd", "mrcfile", "pydicom", "zarr"], "io"),
}


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


def require(module: str) -> Any:
    """Import `module`, or say which command installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        extra = _EXTRA_OF[package]
        raise MissingExtraError(
            f'this needs {package}, from the extra oftwave[{extra}]: run pip install ".[{extra}]" '
            f"in oftwave's source folder ({error})"
        ) from error

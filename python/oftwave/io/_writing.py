"""Output files: refused early, written whole or not at all, and failing in plain words."""

import errno
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from oftwave._atomic import atomic_path
from oftwave._extras import require


def check_target(path: Path, overwrite: bool) -> None:
    """Refuse a path that cannot or may not be written."""
    folder = Path(os.path.realpath(path)).parent
    if path.is_dir():
        raise IsADirectoryError(errno.EISDIR, "a file name is needed, not a folder", str(path))
    if path.exists() and not path.is_file():
        raise ValueError(f"{path} is not a regular file; choose another name")
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists; set overwrite to replace it, or choose another name")
    if not folder.is_dir():
        raise FileNotFoundError(errno.ENOENT, "its folder does not exist", str(path))
    if not os.access(folder, os.W_OK):
        raise PermissionError(errno.EACCES, "its folder is not writable", str(path))


@contextmanager
def output_path(path: Path) -> Iterator[Path]:
    """`atomic_path`, with any failure of the disk as an OSError that names `path`."""
    try:
        with atomic_path(path) as temporary:
            yield temporary
    except (OSError, RuntimeError, ValueError) as error:
        cause: BaseException | None = error
        while cause is not None:  # closing the file fails too, and hides the first failure
            quoted = re.search(r"errno = (\d+)", str(cause))
            if number := getattr(cause, "errno", None) or (quoted and int(quoted[1])):
                raise OSError(number, f"not written: {os.strerror(number)}", str(path)) from error
            cause = cause.__context__
        raise


@contextmanager
def output_hdf5(path: Path) -> Iterator[Any]:
    """An open HDF5 file on an `output_path`."""
    h5py = require("h5py")
    # Cached data is written when a dataset is released. h5py can only print a failure there,
    # and HDF5 then crashes; without caches, a failure is raised by the write itself.
    access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
    access.set_sieve_buf_size(0)
    access.set_cache(0, 0, 0, 0.0)
    access.set_fclose_degree(h5py.h5f.CLOSE_STRONG)
    with (
        output_path(path) as temporary,
        h5py.File(h5py.h5f.create(os.fsencode(temporary), fapl=access)) as file,
    ):
        yield file

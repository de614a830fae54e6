"""What every layer needs: errors, checks, extras, memory, output files, ranks, the progress bar."""

import importlib
import os

# GNU OpenMP's waiting threads spin for milliseconds, on cores that another program's threads need.
# This many turns still bridge the gaps within a solve: bench/shared_cores.py.
_SPIN_TURNS = "4000"


def _load_core() -> None:
    """OpenMP reads its settings once, as it is loaded. The user's own are left alone."""
    if not os.environ.keys() & {"OMP_WAIT_POLICY", "GOMP_SPINCOUNT"}:
        os.environ["GOMP_SPINCOUNT"] = _SPIN_TURNS
        try:
            importlib.import_module("oftwave._base._core")
        finally:
            del os.environ["GOMP_SPINCOUNT"]


_load_core()

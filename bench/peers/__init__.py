"""The solvers that oftwave is compared with, one module each.

A module gives `SETTINGS`, its keyword arguments for each case, and `prepare(case, **settings)`.
That does what is left out of the time (compilation, FFT planning) and returns the function that is
timed, which goes from the case's arrays to the field on the case's grid. `BALLS` gives the same
for each ball of spheres.py, after the arguments of its `ScalarForm`.

Meep, ceviche and Devito may live in another Python, so nothing that they import needs oftwave.
Meep and ceviche solve the cases of `bars`, and `devito_layers_peer` those of `transcranial`.
"""

import importlib
from typing import Any

from harness import best_time


def time_peer(peer: str, case: Any, name: str) -> tuple[float, Any, dict[str, object]]:
    """A job: the seconds and the result of a peer on a case, and its settings of that name."""
    module = importlib.import_module(f"peers.{peer}_peer")
    settings = module.SETTINGS[name]
    return *best_time(module.prepare(case, **settings)), settings

"""Neither framework is needed, or loaded, until it is used."""

import subprocess
import sys

import pytest

import oftwave as ow


@pytest.mark.parametrize("name", ["jax", "torch"])
def test_a_missing_framework_names_its_extra(name, monkeypatch):
    monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(ImportError, match=rf'pip install ".\[{name}\]"'):
        getattr(ow, name).solve(ow.Grid((9, 9), 0.1), 1, 1, wavenumber=5)


def test_importing_loads_neither():
    script = "import sys, oftwave as ow; ow.jax, ow.torch; print({'jax', 'torch'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"

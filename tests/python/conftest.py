import gc
import os
import signal
from pathlib import Path

import pytest

# A shell's background jobs ignore Ctrl-C, and so would the processes that tests start.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def _whole_grids_for_the_engines(request, monkeypatch):
    """Cropping would spare stencils, layers and iterations the long paths that test them."""
    if request.path.parent.name in ("discrete", "engines"):
        monkeypatch.setattr("oftwave._solver.cropper.Cropper.suits", lambda *_: False)


def pytest_collection_finish():
    """Spare the garbage collector the modules and the tests, which stay to the end."""
    gc.freeze()


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real models and format samples."""
    folder = os.environ.get("OFTWAVE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set OFTWAVE_DATA to the folder of sample models to run this test")
    return Path(folder)

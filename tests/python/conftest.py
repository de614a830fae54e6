import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real models and format samples."""
    folder = os.environ.get("OFTWAVE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set OFTWAVE_DATA to the folder of sample models to run this test")
    return Path(folder)

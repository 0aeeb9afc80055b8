import os
from pathlib import Path

import pytest
import torch


def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("gpu") and not torch.cuda.is_available():
            item.add_marker(pytest.mark.skip(reason="needs a CUDA device"))


@pytest.fixture(scope="session")
def shared_data():
    """The folder of reference files, which are not part of the repository."""
    folder = os.environ.get("CCHARTS_DATA")
    if not folder or not (Path(folder) / "forms").is_dir():
        pytest.skip("CCHARTS_DATA does not name the folder of reference data")
    return Path(folder)

import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def samples():
    folder = os.environ.get("MSEARCH_SAMPLES")
    if not folder or not Path(folder).is_dir():
        pytest.skip("MSEARCH_SAMPLES does not name a folder of sample files")
    return Path(folder).resolve()

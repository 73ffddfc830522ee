import os
from pathlib import Path

import pytest

from histoclips.job import hold_threads

hold_threads(1)


@pytest.fixture(scope="session")
def real_data():
    folder = Path(os.environ.get("HISTOCLIPS_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public data sets are absent; set HISTOCLIPS_DATA (docs/benchmarks.md)")
    return folder

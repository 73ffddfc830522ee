import os
from pathlib import Path

import pytest

from histoclips.threads import hold_threads

hold_threads(1)
# The Slurm executor queries a cluster as soon as it is loaded. Tests reach none but their own.
os.environ["SLURM_CONF"] = os.devnull

# The first two compile different kernels side by side. The long ones follow, so none ends alone.
FIRST = (
    "lp",
    "features",
    "random_edits",
    "recovery",
    "pipeline",
    "incremental",
    "executors",
    "freshness",
    "paper",
    "model_file",
    "stages",
)


def pytest_collection_modifyitems(items):
    ranks = {f"test_{name}": rank for rank, name in enumerate(FIRST)}
    items.sort(key=lambda item: ranks.get(item.path.stem, len(ranks)))


@pytest.fixture(scope="session")
def real_data():
    folder = Path(os.environ.get("HISTOCLIPS_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public data sets are absent; set HISTOCLIPS_DATA (docs/benchmarks.md)")
    return folder

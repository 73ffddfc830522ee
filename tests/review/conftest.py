import pytest
from reviewed import classified_study, copy_of


@pytest.fixture
def untouched_study(tmp_path_factory):
    return classified_study(tmp_path_factory.getbasetemp())


@pytest.fixture
def study(untouched_study, tmp_path):
    """A copy to review and to change."""
    return copy_of(untouched_study, tmp_path)

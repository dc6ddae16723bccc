import pytest

from tests.pipelines.outputs.report.survey import surveyed


@pytest.fixture(scope="session")
def survey(tmp_path_factory):
    return surveyed(tmp_path_factory)

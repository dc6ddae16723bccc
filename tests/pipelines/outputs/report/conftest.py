import pytest

from tests.pipelines.outputs.report.city import city_of
from tests.pipelines.outputs.report.survey import surveyed


@pytest.fixture(scope="session")
def survey(tmp_path_factory):
    return surveyed(tmp_path_factory)


@pytest.fixture(scope="session")
def city(tmp_path_factory):
    return city_of(tmp_path_factory)

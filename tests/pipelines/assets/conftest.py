import pytest

from tests.pipelines.assets.building import empty_store, undone


@pytest.fixture(scope="session")
def shared_store():
    with empty_store() as store:
        yield store


@pytest.fixture
def stages(shared_store, tmp_path):
    with undone(shared_store, tmp_path / "raw_data") as stages:
        yield stages

"""One browser and host for a module, and a phone for each test."""

import pytest

from tests.pipelines.assets.building import empty_store, undone
from tests.pipelines.outputs.survey_page.line import workspace, write_page
from tests.pipelines.outputs.survey_page.phones import Phone, chromium, hosted


@pytest.fixture(scope="module")
def host(tmp_path_factory):
    root = tmp_path_factory.mktemp("pages")
    assert write_page(workspace(root / "plain")).exit_code == 0
    with chromium() as browser, hosted(root) as address, empty_store() as store:
        yield root, browser, address, store


@pytest.fixture
def new_phone(host):
    root, browser, address, _ = host
    phones = []

    def new(page="plain", network=None, **options):
        if network:
            assert write_page(workspace(root / page, network)).exit_code == 0
        phones.append(Phone(browser, f"{address}{page}/page/", **options))
        return phones[-1]

    yield new
    for phone in phones:
        phone.context.close()
        assert phone.errors == []


@pytest.fixture
def phone(new_phone):
    return new_phone()


@pytest.fixture
def stages(host, tmp_path):
    with undone(host[3], workspace(tmp_path).raw) as stages:
        yield stages


@pytest.fixture
def sent(stages):
    """Exports from a phone, and builds the visits of all that was sent so far."""

    def send(phone):
        phone.export(stages.raw / "door_events")
        return stages.add({})

    return send

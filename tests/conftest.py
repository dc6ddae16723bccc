import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.observed_sources import write_workspace
from tests.workspaces import run_cli, run_once
from warehouse.folder import OutputFolder
from warehouse.working import open_working, prepare_working

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=20,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

# `pytest -m "not slow"` leaves out what builds assets, runs the pipeline or simulates many days.
SLOW_FIXTURES = {"example", "observed", "line_after_one_run"}
SLOW_PLACES = (
    *("tests/pipelines/assets/", "tests/pipelines/orchestration/", "tests/pipelines/outputs/"),
    *("tests/pipelines/test_", "tests/pipelines/cli/test_predict_and_models.py"),
    *("tests/docs/test_tutorial.py", "tests/docs/test_worked_queries.py", "tests/test_schemas.py"),
    *("tests/warehouse/test_migrations.py", "tests/pipelines/workspace/test_workers.py"),
    *(
        "tests/calibration/operations/test_steady.py",
        "tests/calibration/operations/test_reliable.py",
    ),
)


@pytest.hookimpl(tryfirst=True)  # before `-m` chooses
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.startswith(SLOW_PLACES) or SLOW_FIXTURES.intersection(item.fixturenames):
            item.add_marker("slow")


@pytest.fixture(scope="session")
def observed():
    """Operators' real data, which may not be copied into the project and is read in place."""
    beside_checkout = Path(__file__).parents[2] / "shared" / "observed"
    folder = Path(os.environ.get("DWELLCAP_OBSERVED", beside_checkout))
    if not folder.is_dir():
        pytest.skip("the operators' data is not here; set DWELLCAP_OBSERVED to its folder")
    return folder


@pytest.fixture(scope="session")
def empty_output(tmp_path_factory):
    """An output folder with an empty working store. A copy is far quicker than a new one."""
    folder = OutputFolder(tmp_path_factory.mktemp("empty_output"))
    prepare_working(folder)
    return folder.root


@pytest.fixture
def store(empty_output, tmp_path):
    """An empty warehouse in a real DuckDB file."""
    with open_working(OutputFolder(shutil.copytree(empty_output, tmp_path / "store"))) as store:
        yield store


@pytest.fixture(scope="session")
def cli():
    return run_cli


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """The example after one run. Tests share it, so copy it before changing anything."""

    def build(folder):
        assert run_cli("init", folder, "--example", "aalrt").exit_code == 0

    return run_once(tmp_path_factory, "example", build)


def real_workspace(name):
    @pytest.fixture(scope="session")
    def run(observed, tmp_path_factory):
        """An operator's data after one run. Tests share it, so copy it before changing anything."""
        return run_once(
            tmp_path_factory, name, lambda root: write_workspace(name, observed, root / "raw_data")
        )

    return run


geneva, boston, zurich = map(real_workspace, ("geneva-tram-12", "boston-rail", "zurich-trams"))

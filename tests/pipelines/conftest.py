import pytest

from tests.pipelines.small_line import small_line
from tests.workspaces import run_once


@pytest.fixture(scope="session")
def line_after_one_run(tmp_path_factory):
    return run_once(tmp_path_factory, "small_line", small_line)


@pytest.fixture
def line(line_after_one_run, tmp_path):
    """A copy of the small line, with two days published."""
    return line_after_one_run.copy_to(tmp_path / "line")
